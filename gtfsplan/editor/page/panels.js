// The totals and the lists.

const RULES_LISTED = 100;
const WAITS_LISTED = 5;

const byId = (id) => document.getElementById(id);
const signed = (number) => (Math.round(number) < 0 ? "−" : "") + Math.abs(Math.round(number)).toLocaleString("en");
const nothing = (words) => html("li", { class: "hint" }, words);

function drawTotals({ before, after, rider_minutes_saved: saved }) {
  const tile = (name, value, note, kind = "") =>
    html("div", { class: `tile ${kind}` }, html("dt", {}, name), html("dd", {}, html("b", {}, value), note));
  const figure = (name, key, written, moreIsBetter = false) => {
    if (before[key] === null || after[key] === null) return null;
    const [was, now] = [before[key], after[key]].map(written);
    const up = after[key] > before[key];
    const note = was === now ? "as today" : html("span", { class: up === moreIsBetter ? "better" : "worse" }, `${up ? "▲" : "▼"} was ${was}`);
    return tile(name, now, note);
  };
  const decimals = (digits) => (value) => value.toFixed(digits);
  show(byId("totals"),
    tile("Rider-minutes saved", signed(saved.mean), `± ${signed(saved.high - saved.mean)} a day`, saved.mean <= -0.5 ? "loses" : ""),
    figure("Minutes a journey", "journey_minutes", decimals(2)),
    before.transfers > 0 && [
      figure("Transfer wait, minutes", "transfer_wait_minutes", decimals(1)),
      figure("Missed connections", "missed_share", percent),
    ],
    figure("On time", "on_time_share", percent, true),
    figure("Paid hours", "paid_hours", decimals(1)),
    figure("Vehicles", "vehicles", String));
}

/** The part of the matrix that moving one route changes most, to keep in sight beside the pulse. */
function routeWaits(data, hub, route) {
  const pairs = hub.pairs.filter((pair) => pair.from === route || pair.to === route).slice(0, WAITS_LISTED);
  const rows = pairs.map((pair) => {
    const kind = verdict(data, pair.wait);
    const change = (values) => [values[0] !== values[1] && html("small", {}, `${values[0]} → `), values[1]];
    return html("tr", {}, html("th", { scope: "row" }, chip(data.routes[pair.from]), " to ", chip(data.routes[pair.to])),
      html("td", {}, count(pair.riders)),
      html("td", { class: kind }, change(pair.wait.map((minutes) => minutes.toFixed(0)))),
      html("td", {}, change(pair.missed.map((share) => `${(100 * share).toFixed(0)}%`))));
  });
  const head = ["Busiest", "Riders", "Wait", "Missed"].map((words) => html("th", { scope: "col" }, words));
  return pairs.length > 0 && [
    html("h2", {}, `Route ${data.routes[route].name} at this hub`),
    html("table", {}, html("thead", {}, html("tr", {}, head)), html("tbody", {}, rows)),
  ];
}

function listProposals(proposals, toggle) {
  const items = proposals.map(({ rank, needs, words, trips, runs }) => {
    const box = html("input", { type: "checkbox", value: rank });
    box.addEventListener("change", () => toggle(rank, box.checked));
    const about = [
      trips > 0 && `${trips} trip${trips === 1 ? "" : "s"}`,
      runs.length > 0 && `run${runs.length === 1 ? "" : "s"} ${runs.join(", ")}`,
      needs.length > 0 && `needs ${needs.join(", ")}`,
    ];
    return html("li", {}, html("label", {}, box,
      html("span", {}, html("b", {}, `${rank}. `), words, html("small", {}, about.filter(Boolean).join("; ")))));
  });
  show(byId("proposals"), items.length ? items : nothing("None. Start the editor with --plan to pick from a plan’s."));
}

function drawLists({ broken, history, taken, can_run: canRun }) {
  for (const box of byId("proposals").querySelectorAll("input")) box.checked = taken.includes(+box.value);
  show(byId("history"), history.length ? history.map((words) => html("li", {}, words)).reverse() : nothing("None yet."));
  show(byId("rules-title"), broken.length ? `${canRun ? "Broken rules" : "Cannot be run"} (${broken.length})` : "Rules");
  show(byId("broken"),
    broken.slice(0, RULES_LISTED).map((each) => html("li", { class: each.stops_running ? "stops" : "" }, each.description)),
    broken.length > RULES_LISTED && nothing(`And ${broken.length - RULES_LISTED} more.`),
    !broken.length && nothing("Every rule is kept."));
  byId("push").hidden = !broken.some((each) => each.can_push);
}
