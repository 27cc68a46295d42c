// The whole day: trips in time and distance, vehicles, and the list of changes.

const VEHICLE_STEP = 300;
const CHANGES_AT_ONCE = 50;

/** The stops to name on the axis: both ends, then hubs by their transfers, then any that still fit. */
function namedPlaces(data, service, y) {
  const rank = service.hubs.map((row) => data.hubs.findIndex((hub) => hub.row === row));
  const places = [...service.stops.keys()];
  const hubs = places.filter((place) => rank[place] >= 0).sort((a, b) => rank[a] - rank[b]);
  const named = [];
  for (const place of [0, last(places), ...hubs, ...places]) {
    const gap = rank[place] < 0 ? 34 : 17;
    if (named.every((other) => Math.abs(y(other) - y(place)) >= gap)) named.push(place);
  }
  return named.map((place) => [place, rank[place] >= 0]);
}

function changedStarts({ trips: [today, revised = today] }) {
  const unchanged = new Set(today.map(String));
  return revised.filter((trip) => !unchanged.has(String(trip))).map(([, start]) => start);
}

function drawTrips(part, data) {
  const [figure, service] = [part("time-distance"), data.services[part("service-picker").value]];
  const width = roomIn(figure);
  const left = Math.min(width * 0.34, 240, most(service.stops.map(widthOf)) + 12);
  const [bottom, span] = [370, (width < 600 ? 2 : 3) * HOUR];
  const trips = data.timetables.map((_, when) => tripsOf(data, service, when));
  offerHours(part("service-hour"), service.trips.flat().map(([, start]) => start), span, changedStarts(service));
  const from = +part("service-hour").value;
  const x = scale(from, from + span, left, width - 18);
  const down = scale(0, last(service.metres), 10, bottom - 8);
  const y = (place) => down(service.metres[place]);
  const stops = namedPlaces(data, service, y).map(([place, isHub]) => [
    rule(left, y(place), width - 18, y(place)),
    filled(label(left - 8, y(place), fit(service.stops[place], left - 10), "end", isHub ? "strong" : ""), {}, [tip(service.stops[place])]),
  ]);
  const lines = trips.map((timetable, when) =>
    timetable.filter((calls) => last(calls).arrival >= from && calls[0].departure <= from + span).map((calls) => {
      const d = pathOf(calls.flatMap((call) => [call.arrival, call.departure].map((time) => [x(time), y(call.place)])));
      return svg("path", { d, class: lineKind(data, when) }, tip(`${data.timetables[when]}: ${clock(calls[0].departure)} to ${clock(last(calls).arrival)}`));
    }));
  const frame = { x: left, width: width - 18 - left, height: bottom + 4 };
  const clipped = svg("svg", { ...frame, viewBox: `${left} 0 ${frame.width} ${frame.height}` }, lines);
  show(figure, canvas(width, bottom + 24, `Trips from ${service.name}`, stops, timeAxis(x, from, from + span, 10, bottom), clipped), lineKey(data));
}

function drawVehicles(figure, data) {
  const busy = data.vehicles.flatMap((counts) => [...counts.keys()].filter((step) => counts[step]));
  if (!busy.length) return show(figure, html("p", {}, "No vehicle runs to a timetable."));
  const [width, bottom] = [roomIn(figure), 220];
  const [from, to] = [Math.floor((least(busy) * VEHICLE_STEP) / HOUR) * HOUR, Math.ceil(((most(busy) + 1) * VEHICLE_STEP) / HOUR) * HOUR];
  const peak = most(data.vehicles.flat());
  const tick = roundUp(Math.max(peak / 5, 1));
  const [x, y] = [scale(from, to, 40, width - 18), scale(0, peak, bottom, 24)];
  const outline = (counts) => pathOf([
    [x(from), bottom],
    ...range(from, to - VEHICLE_STEP, VEHICLE_STEP).flatMap((time) => [time, time + VEHICLE_STEP].map((edge) => [x(edge), y(counts[time / VEHICLE_STEP] ?? 0)])),
    [x(to), bottom],
  ]);
  const peaks = data.vehicles.map((counts, when) => `${data.timetables[when]} at most ${most(counts)}`).join(" · ");
  show(figure, canvas(width, bottom + 24, `Vehicles through the day. ${peaks}`,
    svg("path", { d: outline(data.onTrips), class: "area" }),
    range(0, peak, tick).map((number) => [rule(40, y(number), width - 18, y(number)), label(32, y(number), String(number), "end")]),
    timeAxis(x, from, to, 24, bottom),
    data.vehicles.map((counts, when) => svg("path", { d: outline(counts), class: lineKind(data, when) })),
    label(40, 9, peaks, "start", "strong")), lineKey(data));
}

function changeCells(change) {
  const short = (time) => time.replace(/^(\d+:\d+):00$/, "$1");
  const pair = (old, now) => (old && now && old !== now ? `${old} → ${now}` : now || old);
  const shift = change.shift_minutes;
  const moved = shift ? `${count(Math.abs(shift))} min ${shift > 0 ? "later" : "earlier"}` : "re-timed";
  return {
    To: change.to_stop_name,
    Change: change.change === "moved" ? moved : change.change,
    Start: pair(short(change.old_start), short(change.new_start)),
    End: pair(short(change.old_end), short(change.new_end)),
    Slack: change.slack_by_hub,
    Block: pair(change.old_block, change.new_block),
    Trip: change.trip_id,
  };
}

/** Show the changes that hold every word searched for. A route's exact name means that route alone. */
function listChanges(part, data) {
  const fold = (words) => words.normalize("NFKD").replace(/[\u0300-\u036f]/g, "").toLowerCase();
  const changes = data.changes.rows.map((row) => {
    const change = Object.fromEntries(data.changes.columns.map((name, index) => [name, row[index]]));
    const [route, cells] = [data.routes[change.route], changeCells(change)];
    return { route, cells, name: fold(route.name).replace(/ \(.*\)$/, ""), words: fold([route.name, route.long, change.change, ...Object.values(cells)].join(" ")) };
  });
  const names = new Set(changes.map((change) => change.name));
  const headers = ["Route", ...Object.keys(changes[0]?.cells ?? {})];
  let limit = CHANGES_AT_ONCE;
  const draw = () => {
    const terms = fold(part("search").value).split(/\s+/).filter(Boolean);
    const found = changes.filter((change) => terms.every((term) => (names.has(term) ? change.name === term : change.words.includes(term))));
    const rows = found.slice(0, limit).map(({ route, cells }) =>
      html("tr", {}, html("th", { scope: "row" }, chip(route)),
        Object.entries(cells).map(([name, words]) => html("td", ["To", "Slack", "Trip"].includes(name) ? { class: "wraps" } : {}, words))));
    const head = html("thead", {}, html("tr", {}, headers.map((name) => html("th", { scope: "col" }, name))));
    show(part("changes"), rows.length > 0 && html("table", { class: "changes" }, head, html("tbody", {}, rows)));
    const matching = terms.length ? `${count(found.length)} of ${count(changes.length)} changes match` : `${count(changes.length)} changes`;
    show(part("found"), `${matching}${found.length > limit ? `; the first ${limit} are shown` : ""}. All are in changes.csv.`);
    part("more").hidden = found.length <= limit;
  };
  part("search").addEventListener("input", () => { limit = CHANGES_AT_ONCE; draw(); });
  part("more").addEventListener("click", () => { limit *= 4; draw(); });
  draw();
}
