// The report's pulse chart, with rows that can be dragged or nudged by key.

const NUDGE_PAUSE_MS = 450;

/**
 * `hands` has the `chosen` route's row, `choose(row)`, `shift(row, minutes)`, and `holding`, which is set to a
 * function that lets go for as long as a row is held.
 */
function drawPulse(figure, data, hub, hourPicker, hands) {
  const { visits: [today, now], routes, beyond, note: caption } = pulseOf(data, hub, Infinity);
  if (!routes.length) return show(figure);
  const timeOf = (visit) => visit.departure ?? visit.arrival ?? 0;
  offerHours(hourPicker, today.filter((visit) => routes.includes(visit.service.route)).map(timeOf), PULSE_SPAN);
  const from = +hourPicker.value;
  const timesOf = (visits, row) => visits.filter((visit) => visit.service.route === row).map(timeOf);

  const dress = (row, marks, { x, top, height, to }) => {
    if (!data.editable.some((route) => route.row === row)) return marks;
    const kept = new Set(timesOf(now, row));
    const gone = timesOf(today, row).filter((time) => !kept.has(time) && time >= from && time <= to);
    const moving = svg("g", {}, marks);
    const note = label(x(to) - 4, top + height / 2, "", "end", "strong halo");
    const there = beyond.find((each) => each.route === row);
    const name = `Route ${data.routes[row].name}. Left and right arrows move it.`;
    const group = svg("g", { class: row === hands.chosen() ? "row chosen" : "row", tabindex: 0, role: "button", "aria-label": name, "data-row": row },
      svg("rect", { class: "grip", x: x(from), y: top + 1, width: x(to) - x(from), height: height - 2, rx: 4 }),
      gone.map((time) => rule(x(time), top + 5, x(time), top + height - 5, "was")), moving, note,
      there && tip(`At ${there.name}, a walk away`));
    const pixelsAMinute = x(from + 60) - x(from);
    const preview = (minutes) => {
      moving.setAttribute("transform", `translate(${minutes * pixelsAMinute})`);
      note.textContent = minutes ? `${minutes > 0 ? "+" : "−"}${Math.abs(minutes)} min` : data.locked.includes(row) ? "has locked trips" : "";
    };
    preview(0);
    makeMovable(group, row, pixelsAMinute, preview, hands);
    return group;
  };

  const focused = figure.contains(document.activeElement) && document.activeElement.dataset.row;
  const chart = pulseChart(data, now, routes, from, roomIn(figure), dress);
  chart.setAttribute("role", "group");
  show(figure, chart, caption && html("figcaption", {}, caption));
  if (focused) figure.querySelector(`[data-row="${focused}"]`)?.focus({ preventScroll: true });
}

/** A drag, or a burst of keys, is one shift. Escape gives it up. */
function makeMovable(group, row, pixelsAMinute, preview, hands) {
  let [sent, minutes, grabbedAt, timer] = [0, 0, null, null];
  const release = () => {
    const held = minutes;
    clearTimeout(timer);
    [sent, minutes, grabbedAt, hands.holding] = [sent + held, 0, null, null];
    hands.shift(row, held);
  };
  const hold = (value) => {
    hands.holding = release;
    preview(sent + (minutes = value));
  };
  const giveUp = () => (hold(0), release());
  group.addEventListener("focus", () => hands.choose(row));
  group.addEventListener("blur", () => hands.holding === release && release());
  group.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    group.focus({ preventScroll: true });
    group.setPointerCapture(event.pointerId);
    clearTimeout(timer);
    grabbedAt = event.clientX - minutes * pixelsAMinute;
    hold(minutes);
  });
  group.addEventListener("pointermove", (event) => grabbedAt !== null && hold(Math.round((event.clientX - grabbedAt) / pixelsAMinute)));
  group.addEventListener("pointerup", () => grabbedAt !== null && release());
  group.addEventListener("pointercancel", giveUp);
  group.addEventListener("keydown", (event) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    const rowStep = { ArrowUp: -1, ArrowDown: 1 }[event.key];
    if (event.altKey || event.ctrlKey || event.metaKey || !(step || rowStep || event.key === "Escape")) return;
    event.preventDefault();
    if (step) {
      hold(minutes + step * (event.shiftKey ? 5 : 1));
      clearTimeout(timer);
      timer = setTimeout(release, NUDGE_PAUSE_MS);
    } else if (rowStep) {
      const rows = [...group.parentNode.querySelectorAll(".row")];
      rows[rows.indexOf(group) + rowStep]?.focus();
    } else giveUp();
  });
}
