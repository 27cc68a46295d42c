"use strict";
// What the charts share. Names only ever become text nodes, so no markup in them can run.

const HOUR = 3600;
const NOTICEABLE_MINUTES = 1;
const LONG_WAIT_MINUTES = 20;

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  for (const child of children.flat(Infinity)) if (child) element.append(child);
  return element;
}

const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const canvas = (width, height, description, ...children) =>
  svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": description }, children);
const label = (x, y, words, anchor = "start", kind = "") =>
  svg("text", { x, y, dy: "0.35em", "text-anchor": anchor, class: kind }, words);
const rule = (x1, y1, x2, y2, kind = "grid") => svg("line", { x1, y1, x2, y2, class: kind });
const tip = (words) => svg("title", {}, words);
const pathOf = (points) => "M" + points.map(([x, y]) => `${x.toFixed(1)},${y.toFixed(1)}`).join("L");

const scale = (from, to, start, end) => (value) => start + ((value - from) / (to - from || 1)) * (end - start);
const most = (values) => values.reduce((a, b) => Math.max(a, b), -Infinity);
const least = (values) => values.reduce((a, b) => Math.min(a, b), Infinity);
const last = (values) => values[values.length - 1];
const range = (from, to, step = 1) =>
  Array.from({ length: Math.max(Math.floor((to - from) / step) + 1, 0) }, (_, index) => from + index * step);

/** 1, 2 or 5 times a power of ten, no less than the value. */
function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 2, 5, 10].find((times) => power * times >= value);
}

const two = (number) => String(Math.floor(number)).padStart(2, "0");
const clock = (seconds) => `${two(seconds / HOUR)}:${two((seconds % HOUR) / 60)}`;
const count = (number) => number.toLocaleString("en", { maximumFractionDigits: number < 10 ? 1 : 0 });
const percent = (share) => `${(100 * share).toFixed(1)}%`;

const roomIn = (figure) => Math.max(figure.clientWidth, 200);

const ruler = document.createElement("canvas").getContext("2d");
ruler.font = `700 12px ${getComputedStyle(document.body).fontFamily}`;
const widthOf = (words) => ruler.measureText(words).width;

/** Shorten to a width, keeping a share of the letters from the end: routes often differ only there. */
function fit(words, width, tailShare = 0) {
  const letters = [...words];
  let shown = words;
  for (let kept = Math.min(letters.length - 1, 80); widthOf(shown) > width && kept > 1; kept--) {
    const tail = Math.floor(kept * tailShare);
    shown = letters.slice(0, kept - tail).join("") + "…" + letters.slice(letters.length - tail).join("");
  }
  return shown;
}

const chip = (route, words = route.name) =>
  html("span", { class: "chip", style: `background:${route.color};color:${route.ink}`, title: route.long }, words);

const chipWidth = (words) => Math.max(widthOf(words) + 12, 24);

function svgChip(route, x, y, room) {
  const words = fit(route.name, room - 12, 1 / 3);
  const width = chipWidth(words);
  const text = filled(label(x + width / 2, y, words, "middle", "strong"), { style: `fill:${route.ink}` }, []);
  return svg("g", {}, tip(route.name), svg("rect", { x, y: y - 9, width, height: 18, rx: 4, fill: route.color }), text);
}

/** Upright grid lines at round times, labelled below. */
function timeAxis(x, from, to, top, bottom) {
  const minutes = [15, 30, 60, 120, 180, 360].find((each) => x(from + 60 * each) - x(from) >= 46) ?? 720;
  const step = 60 * minutes;
  return range(Math.ceil(from / step) * step, to, step).map((time) => [
    rule(x(time), top, x(time), bottom),
    label(x(time), bottom + 12, clock(time), "middle"),
  ]);
}

const keyEntry = (mark, words) => html("span", {}, svg("svg", { viewBox: "0 0 24 14" }, mark), words);
const lineKind = (data, when) => (when < data.timetables.length - 1 ? "line today" : "line");

function lineKey(data) {
  const entries = data.timetables.map((name, when) => keyEntry(rule(1, 7, 23, 7, lineKind(data, when)), name));
  return entries.length > 1 && html("figcaption", { class: "key" }, entries);
}

/** Whether a wait got better or worse; with nothing to compare, whether it is short or long. */
function verdict(data, [before, after]) {
  const [value, low, high] =
    data.timetables.length > 1 ? [after - before, -NOTICEABLE_MINUTES, NOTICEABLE_MINUTES] : [before, 10, LONG_WAIT_MINUTES];
  return value < low ? "better" : value > high ? "worse" : "same";
}

/** A service's trips in one timetable, each as its calls. */
function tripsOf(data, service, when) {
  return service.trips[when].map(([pattern, start, profile]) => {
    const steps = data.profiles[profile];
    let time = start;
    return service.patterns[pattern].map((place, index) => {
      const arrival = (time += index ? steps[2 * index - 1] : 0);
      return { place, arrival, departure: (time += steps[2 * index]) };
    });
  });
}

/** Offer the hours in which something happens, and keep the chosen one or take that with the most to see. */
function offerHours(select, times, span, notable = []) {
  const hours = range(Math.floor(least(times) / HOUR), Math.floor(most(times) / HOUR)).map((hour) => hour * HOUR);
  const busy = hours.map((hour) => [...times, ...notable].filter((time) => time >= hour && time < hour + span).length);
  const chosen = select.value && busy[hours.indexOf(+select.value)] ? +select.value : hours[busy.indexOf(most(busy))];
  select.replaceChildren(...hours.map((hour) => html("option", { value: hour }, clock(hour))));
  select.value = chosen;
}

const show = (element, ...children) => element.replaceChildren(filled(document.createDocumentFragment(), {}, children));
