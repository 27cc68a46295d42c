// The map of routes and hubs, in metres east and north.

const HUBS_NAMED = 10;

function hubMark(kind, x, y, radius) {
  const attributes = { class: `hub ${kind}` };
  if (kind === "better") return svg("circle", { ...attributes, cx: x, cy: y, r: radius });
  const corners = kind === "same" ? [[-0.8, -0.8], [0.8, -0.8], [0.8, 0.8], [-0.8, 0.8]] : [[0, -1.3], [1.2, 0.9], [-1.2, 0.9]];
  return svg("path", { ...attributes, d: pathOf(corners.map(([a, b]) => [x + a * radius, y + b * radius])) + "Z" });
}

function coursePoints(steps) {
  let [east, north] = [0, 0];
  return range(0, steps.length - 2, 2).map((index) => [(east += steps[index]), (north += steps[index + 1])]);
}

function viewOf(places, width, height) {
  const [[west, east], [south, north]] = [0, 1].map((axis) => [least, most].map((end) => end(places.map((place) => place[axis]))));
  const metresPerPixel = Math.max((east - west) / (width - 70), (north - south) / (height - 70), 1);
  return { east: (west + east) / 2, north: (south + north) / 2, metresPerPixel };
}

/** Hands out room for labels, first come, first served. */
function labelRoom(width, height) {
  const taken = [[width - 60, 0, width, 110], [0, height - 40, 130, height]];
  const take = (box) => taken.push(box);
  const free = ([left, top, right, bottom]) =>
    left > 2 && top > 2 && right < width - 2 && bottom < height - 2 &&
    !taken.some((box) => left < box[2] && right > box[0] && top < box[3] && bottom > box[1]);
  return { take, claim: (box) => free(box) && take(box) };
}

function hubLayer(data, hubs, pixel, room, pick) {
  const busiest = most(hubs.map((hub) => hub.riders)) || 1;
  const placed = hubs.map((hub) => [hub, ...pixel(hub.place), (hubs.length > 60 ? 2.5 : 4) + 10 * Math.sqrt(hub.riders / busiest)]);
  for (const [, x, y, radius] of placed.slice(0, HUBS_NAMED)) room.take([x - radius, y - radius, x + radius, y + radius]);
  const names = [];
  for (const [hub, x, y, radius] of placed) {
    if (names.length === HUBS_NAMED) break;
    const words = fit(hub.name, 170);
    const [wide, gap] = [widthOf(words), radius + 3];
    const spots = [[x + gap, y], [x - gap - wide, y], [x - wide / 2, y - gap - 8], [x - wide / 2, y + gap + 8]];
    const spot = spots.find(([left, middle]) => room.claim([left, middle - 8, left + wide, middle + 8]));
    if (spot) names.push(label(...spot, words, "start", "strong halo"));
  }
  for (const [, x, y, radius] of placed) room.take([x - radius, y - radius, x + radius, y + radius]);
  const marks = placed.reverse().map(([hub, x, y, radius]) => {
    const waits = data.timetables.map((_, when) => hub.wait[when].toFixed(1)).join(" → ");
    const mark = filled(hubMark(verdict(data, hub.wait), x, y, radius), {}, [tip(`${hub.name}: ${count(hub.riders)} transfers, wait ${waits} min`)]);
    mark.addEventListener("click", () => pick(hub));
    return mark;
  });
  return [marks, names];
}

/** One chip for each route that there is room for, as far out along it as can be. */
function routeChips(data, courses, pixel, room, [width, height]) {
  const named = new Set();
  return courses.map(({ route, points }) => {
    const wide = chipWidth(data.routes[route].name);
    if (named.has(route) || named.size >= 30 || wide > 70) return null;
    const out = ([x, y]) => Math.hypot(x - width / 2, y - height / 2);
    const spots = points.map(pixel).sort((a, b) => out(b) - out(a));
    const spot = spots.find(([x, y]) => room.claim([x - wide / 2 - 4, y - 13, x + wide / 2 + 4, y + 13]));
    return spot && named.add(route) && svgChip(data.routes[route], spot[0] - wide / 2, spot[1], 80);
  });
}

function scaleBar(metresPerPixel, height) {
  const metres = roundUp(40 * metresPerPixel);
  const [end, y] = [14 + metres / metresPerPixel, height - 14];
  const bar = svg("path", { d: `M14,${y - 4}V${y}H${end}V${y - 4}`, fill: "none", stroke: "#56626e" });
  return [bar, label(18, y - 11, metres < 1000 ? `${metres} m` : `${metres / 1000} km`, "start", "halo")];
}

function mapKey(data) {
  const words = data.timetables.length > 1
    ? ["Shorter waits", "About the same", "Longer waits"]
    : ["Wait under 10 min", "10 to 20 min", "Over 20 min"];
  const entries = ["better", "same", "worse"].map((kind, index) => keyEntry(hubMark(kind, 14, 7.5, 6), words[index]));
  return html("figcaption", { class: "key" }, entries, html("span", {}, "Larger hubs have more transfers."));
}

/** `tallest` is in pixels. A figure that is drawn again at the same size keeps its view. */
function drawMap(figure, data, pick, tallest = 540) {
  const courses = data.courses.map(([route, steps]) => ({ route, points: coursePoints(steps) }));
  const places = courses.flatMap((course) => course.points);
  if (!places.length) return show(figure, html("p", {}, "The feed does not say where its stops are."));
  const hubs = data.hubs.filter((hub) => hub.place);
  const width = roomIn(figure);
  const height = Math.min(width * 1.1, tallest);
  const whole = viewOf(places, width, height);
  const core = viewOf([...data.core, ...hubs.slice(0, HUBS_NAMED).map((hub) => hub.place)], width, height);
  // One long route should not shrink the town to a dot.
  const view = figure.view?.width === width ? figure.view : { ...(whole.metresPerPixel > 1.6 * core.metresPerPixel ? core : whole), width };
  figure.view = view;
  const pixel = ([east, north]) => [
    width / 2 + (east - view.east) / view.metresPerPixel,
    height / 2 - (north - view.north) / view.metresPerPixel,
  ];
  const lines = svg("g", { opacity: courses.length > 40 ? 0.45 : 0.8 }, courses.map(({ route, points }) => {
    const d = pathOf(points.map(([east, north]) => [east - whole.east, whole.north - north]));
    return svg("path", { d, class: "line", style: `stroke:${data.routes[route].color}` }, tip(data.routes[route].name));
  }));
  const marks = svg("g");
  const panned = svg("g", {}, lines, marks);
  const draw = () => {
    const room = labelRoom(width, height);
    const hubMarks = hubLayer(data, hubs, pixel, room, pick);
    panned.removeAttribute("transform");
    lines.setAttribute("transform", `translate(${pixel([whole.east, whole.north])}) scale(${1 / view.metresPerPixel})`);
    show(marks, routeChips(data, courses, pixel, room, [width, height]), hubMarks, scaleBar(view.metresPerPixel, height));
  };
  const button = (words, name, change) => {
    const element = html("button", { type: "button", "aria-label": name, title: name }, words);
    element.addEventListener("click", () => { change(); draw(); });
    return element;
  };
  const picture = canvas(width, height, "Map of routes and hubs", panned);
  onDrag(picture, (moved) => panned.setAttribute("transform", `translate(${moved})`), ([right, down]) => {
    view.east -= right * view.metresPerPixel;
    view.north += down * view.metresPerPixel;
    draw();
  });
  const zoom = html("div", { class: "zoom" },
    button("+", "Zoom in", () => (view.metresPerPixel /= 2)),
    button("−", "Zoom out", () => (view.metresPerPixel *= 2)),
    button("All", "Show the whole network", () => Object.assign(view, whole)));
  show(figure, html("div", { class: "map" }, picture, zoom), hubs.length > 0 && mapKey(data));
  draw();
}

function onDrag(element, during, after) {
  let from = null;
  const moved = (event) => [event.clientX - from.clientX, event.clientY - from.clientY];
  element.style.touchAction = "pan-y pinch-zoom";
  element.addEventListener("pointerdown", (event) => (from = event));
  element.addEventListener("pointermove", (event) => from && during(moved(event)));
  for (const ending of ["pointerup", "pointerleave", "pointercancel"]) {
    element.addEventListener(ending, (event) => {
      const dragged = from && ending !== "pointercancel" && Math.hypot(...moved(event)) > 4;
      dragged ? after(moved(event)) : during([0, 0]);
      from = null;
    });
  }
}
