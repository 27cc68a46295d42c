// One hub: its pulse, its waits from route to route, and its feeders' delays.

const PULSE_SPAN = 2 * HOUR;
const PULSE_ROUTES = 20;
const DELAY_CHARTS = 6;
const MATRIX_ROUTES = 12;

/** The routes at the given ends of a hub's connections: the busiest few, by name. */
function busiestRoutes(data, hub, ends, limit, wanted = () => true) {
  const riders = new Map();
  for (const pair of hub.pairs) for (const end of ends) riders.set(pair[end], (riders.get(pair[end]) ?? 0) + pair.riders);
  const routes = [...riders.keys()].filter(wanted).sort((a, b) => riders.get(b) - riders.get(a));
  return { routes: routes.slice(0, limit).sort((a, b) => a - b), hidden: Math.max(routes.length - limit, 0) };
}

/** Each time that a trip passes the hub, where calls at several of its stops in a row are one visit. */
function visitsTo(data, hub, when) {
  const visits = [];
  for (const service of data.services.filter((each) => each.hubs.includes(hub.row))) {
    for (const calls of tripsOf(data, service, when)) {
      const here = calls.map((call) => service.hubs[call.place] === hub.row);
      calls.forEach((call, index) => {
        if (!here[index] || here[index - 1]) return;
        const beyond = here.indexOf(false, index);
        visits.push({
          service,
          arrival: index ? call.arrival : null,
          departure: beyond < 0 ? null : calls[index ? beyond - 1 : 0].departure,
        });
      });
    }
  }
  return visits;
}

/**
 * A pulse's `visits` in each timetable, and its `routes`: the busiest that have any, less the `hidden` beyond the limit.
 * A route that riders walk on to is shown at the hub where they board it. `beyond` lists those, and `note` says so.
 */
function pulseOf(data, hub, limit) {
  const beyond = data.beyond.filter((each) => each.hub === hub.row);
  const visits = data.timetables.map((_, when) => [
    ...visitsTo(data, hub, when),
    ...beyond.flatMap((there) => visitsTo(data, there, when).filter((visit) => visit.service.route === there.route)),
  ]);
  const calling = new Set(visits.flat().map((visit) => visit.service.route));
  const { routes, hidden } = busiestRoutes(data, hub, ["from", "to"], limit, (route) => calling.has(route));
  const away = routes.filter((row) => beyond.some((each) => each.route === row)).map((row) => data.routes[row].name);
  return { visits, routes, hidden, beyond, note: away.length > 0 && `Shown where riders walk on to board them: ${away.join(", ")}.` };
}

/** `dress` may wrap a route's row: it gets the route, the row's marks, and its place as `{ x, top, height, to }`. */
function pulseChart(data, visits, routes, from, width, dress = (row, marks) => marks) {
  const left = Math.min(most(routes.map((route) => chipWidth(data.routes[route].name))), width * 0.36) + 14;
  const [rowHeight, to] = [27, from + PULSE_SPAN];
  const bottom = routes.length * rowHeight + 6;
  const x = scale(from, to, left, width - 18);
  const within = (time) => time !== null && time >= from && time <= to;
  const bands = [];
  const rows = routes.map((row, index) => {
    const [route, y] = [data.routes[row], 3 + (index + 0.5) * rowHeight];
    const marks = visits.filter((visit) => visit.service.route === row).map(({ service, arrival, departure }) => {
      const dot = (time, cy, fill, verb) =>
        svg("circle", { cx: x(time), cy, r: 3.6, fill, stroke: "#1c2733" }, tip(`${route.name}, ${service.name}: ${verb} ${clock(time)}`));
      if (within(departure)) bands.push(svg("rect", { x: x(departure) - 4, width: 8, height: bottom, fill: "#0b6aa8", opacity: Math.min(0.5 / routes.length, 0.08) }));
      return [
        within(arrival) && within(departure) && svg("rect", { x: x(arrival), y: y - 2, width: x(departure) - x(arrival), height: 4, fill: "#1c2733" }),
        within(arrival) && dot(arrival, y - 5, "#fff", "arrives"),
        within(departure) && dot(departure, y + 5, route.color, "leaves"),
      ];
    });
    return [rule(left, y, x(to), y), svgChip(route, 0, y, left - 13), dress(row, marks, { x, top: y - rowHeight / 2, height: rowHeight, to })];
  });
  return canvas(width, bottom + 22, "Arrivals and departures by route", timeAxis(x, from, to, 0, bottom), bands, rows);
}

function waitMatrix(data, hub, limit) {
  const [feeders, onward] = ["from", "to"].map((end) => busiestRoutes(data, hub, [end], limit));
  const compared = data.timetables.length > 1;
  const cell = (from, to) => {
    const pair = hub.pairs.find((each) => each.from === from && each.to === to);
    if (!pair) return html("td");
    const kind = verdict(data, pair.wait);
    const [before, after] = pair.wait.map((minutes) => minutes.toFixed(0));
    const missed = data.timetables.map((_, when) => percent(pair.missed[when])).join(" → ");
    const note = compared ? `${{ better: "▼", worse: "▲", same: "" }[kind]} was ${before}` : kind === "worse" && "!";
    return html("td", { class: kind, title: `${count(pair.riders)} transfers a day; missed ${missed}` }, html("b", {}, after), html("small", {}, note));
  };
  // Long names do not fit above a column, so those get letters.
  const lettered = onward.routes.some((route) => widthOf(data.routes[route].name) > 64);
  const letter = (index) => String.fromCharCode(65 + (index % 26)).repeat(1 + index / 26);
  const head = onward.routes.map((route, index) => html("th", { scope: "col" }, chip(data.routes[route], lettered ? letter(index) : undefined)));
  const body = feeders.routes.map((from) =>
    html("tr", {}, html("th", { scope: "row" }, chip(data.routes[from])), onward.routes.map((to) => cell(from, to))));
  const letters = onward.routes.map((route, index) => html("span", {}, chip(data.routes[route], letter(index)), " ", data.routes[route].name));
  return [
    html("table", { class: "matrix" }, html("thead", {}, html("tr", {}, html("th", {}, "From ↓ to →"), head)), html("tbody", {}, body)),
    lettered && html("p", { class: "hint key" }, letters),
    feeders.hidden + onward.hidden > 0 && html("p", { class: "hint" }, `The ${limit} busiest routes each way.`),
  ];
}

function delayChart(data, pair, width) {
  const { from, bars, spares } = last(pair.delays);
  const [to, top, bottom] = [from + bars.length, 36, 116];
  const x = scale(from, to, 10, width - 14);
  const y = scale(0, most(pair.delays.flatMap((each) => each.bars)), bottom, top + 4);
  const outline = (heights) => pathOf([[x(from), bottom], ...heights.flatMap((height, index) => [0, 1].map((side) => [x(from + index + side), y(height)])), [x(to), bottom]]);
  const lines = pair.delays.map(({ spare }, when) => {
    const [at, level] = [x(Math.min(spare, to)), when < pair.delays.length - 1 ? 9 : 25];
    const words = `${data.timetables[when]}: ${count(spare)} min${spare > to ? " →" : ""}`;
    const crossed = pair.delays[0].spare > spare && at > widthOf(words) + 6;
    const flipped = crossed || at + widthOf(words) + 6 > width;
    return [rule(at, level - 6, at, bottom, lineKind(data, when)), label(at + (flipped ? -5 : 5), level, words, flipped ? "end" : "start", level > 9 ? "strong halo" : "halo")];
  });
  return canvas(width, bottom + 36, "How late the feeder arrives",
    svg("path", { d: outline(bars), class: "area" }),
    pair.delays.length > 1 && svg("path", { d: outline(pair.delays[0].bars), class: "line today", opacity: 0.6 }),
    rule(x(from), bottom, x(to), bottom),
    spares.map((spare) => rule(x(spare), bottom - 7, x(spare), bottom, "tick")),
    range(from, to, 5).map((minutes) => label(x(minutes), bottom + 11, minutes === to ? `${to}+` : String(minutes), "middle")),
    label(width / 2, bottom + 27, "minutes late", "middle"),
    lines.map(([line]) => line),
    lines.map(([, words]) => words));
}

function delayCaption(data, pair) {
  const missed = data.timetables.map((_, when) => percent(pair.missed[when])).join(" → ");
  const { slack } = last(pair.delays);
  return html("figcaption", {},
    chip(data.routes[pair.from]), " to ", chip(data.routes[pair.to]), html("br"),
    `Missed ${missed}`, slack > 0 && `; stands ${count(slack)} min longer`);
}

function hubAnswer(data, hub) {
  const [wait, missed] = [hub.wait.map((minutes) => minutes.toFixed(1)), hub.missed.map(percent)];
  const instead = ([before, after]) => (before === after ? "" : ` instead of ${before}`);
  return `${count(hub.riders)} transfers a day at ${hub.name}: riders wait ${wait[1]} minutes${instead(wait)}, and ${missed[1]} miss${instead(missed)}.`;
}

/** Lay out empty figures first, so that each chart can be drawn at the width that it gets. */
function showFigures(container, captions, chart) {
  show(container, captions.map((caption) => html("figure", {}, caption)));
  [...container.children].forEach((figure, index) => figure.append(chart(index, roomIn(figure))));
}

function drawHub(part, data) {
  const hub = data.hubs[part("hub-picker").value];
  const limit = (usual) => (part("every-route").checked ? Infinity : usual);
  const { visits, routes, hidden, note } = pulseOf(data, hub, limit(PULSE_ROUTES));
  part("every-route").parentNode.hidden = !busiestRoutes(data, hub, ["from", "to"], MATRIX_ROUTES).hidden;
  const shown = visits.flat().filter((visit) => routes.includes(visit.service.route));
  offerHours(part("hub-hour"), shown.map((visit) => visit.departure ?? visit.arrival ?? 0), PULSE_SPAN);
  show(part("hub-answer"), hubAnswer(data, hub));
  const captions = data.timetables.map((name) =>
    html("figcaption", {}, html("b", {}, name), hidden > 0 && ` the ${PULSE_ROUTES} busiest of ${routes.length + hidden} routes`));
  showFigures(part("pulse"), captions, (when, width) => pulseChart(data, visits[when], routes, +part("hub-hour").value, width));
  show(part("pulse-note"), note);
  show(part("matrix"), waitMatrix(data, hub, limit(MATRIX_ROUTES)));
  const pairs = hub.pairs.filter((pair) => pair.delays).slice(0, DELAY_CHARTS);
  showFigures(part("delays"), pairs.map((pair) => delayCaption(data, pair)), (index, width) => delayChart(data, pairs[index], width));
}
