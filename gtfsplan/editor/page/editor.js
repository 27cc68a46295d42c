// Wire the controls to the server, which holds the scenario, and redraw from each of its answers.

const POLL_MS = 400;
const MAP_HEIGHT = 240;
const GONE = "The editor has stopped. Every edit listed here is saved: start it again with the same command.";

const data = JSON.parse(byId("data").textContent);
let queue = Promise.resolve();
let waiting = 0;

async function ask(path, command) {
  const options = command && { method: "POST", keepalive: true, headers: { "Content-Type": "application/json" }, body: JSON.stringify(command) };
  const response = await fetch(path + location.search, options).catch(() => Promise.reject(new Error(GONE)));
  const answer = await response.json().catch(() => ({ error: "The editor failed, and nothing has changed. See the terminal." }));
  if (answer.error) throw new Error(answer.error);
  return answer;
}

function tell(news, refusal = "") {
  show(byId("news"), news);
  show(byId("refusal"), refusal);
}

/** Commands go one at a time, in order. Without one, this fetches the state. */
function send(command) {
  hands.holding?.();
  waiting++;
  document.body.setAttribute("aria-busy", "true");
  const request = () => (command?.do === "export" && tell("Exporting…"), ask(command ? "do" : "state", command));
  queue = (waiting > 1 ? queue.then(request) : request())
    .then((state) => (Object.assign(data, state), tell(state.news)), (error) => tell("", error.message))
    .then(() => (waiting--, redraw()))
    .catch((error) => tell("", `The page failed: ${error.message}. Reload it.`));
}

/** Not while a row is held or an answer is due, or the row would jump back. */
function redraw() {
  if (waiting || hands.holding || !data.after) return;
  drawTotals(data);
  drawLists(data);
  const chosen = byId("hub").value;
  show(byId("hub"), data.hubs.map((hub) => html("option", { value: hub.row }, `${hub.name} (${count(hub.riders)} transfers)`)));
  if (data.hubs.some((hub) => String(hub.row) === chosen)) byId("hub").value = chosen;
  drawChosenHub();
  drawMap(byId("map"), data, (hub) => ((byId("hub").value = hub.row), drawChosenHub()), MAP_HEIGHT);
  drawButtons();
  document.body.setAttribute("aria-busy", "false");
}

const chosenHub = () => data.hubs?.find((each) => each.row === +byId("hub").value);

function drawChosenHub() {
  const hub = chosenHub();
  [byId("hub-section").hidden, byId("no-hubs").hidden] = [!hub, Boolean(hub)];
  if (!hub) return;
  drawPulse(byId("pulse"), data, hub, byId("hour"), hands);
  show(byId("matrix"), waitMatrix(data, hub, MATRIX_ROUTES));
  showChoice();
}

let poll = null;

function drawButtons() {
  const searching = Boolean(data.search);
  const [wasSearching, focused] = [!byId("search").hidden, document.activeElement];
  for (const id of ["optimise", "save", "export", "push", "apply"]) byId(id).disabled = searching;
  byId("undo").disabled = searching || !data.history.length;
  byId("redo").disabled = searching || !data.can_redo;
  byId("search").hidden = !searching;
  if (searching && !wasSearching) byId("cancel").focus();
  if (!searching && byId("search").contains(focused)) byId("optimise").focus();
  if (!searching) return;
  const { step, done, gain } = data.search;
  byId("progress").value = done;
  show(byId("step"), step, gain && `: best so far ${gain}`);
  clearTimeout(poll);
  poll = setTimeout(followSearch, POLL_MS);
}

async function followSearch() {
  const { search } = await ask("search").catch(() => ({}));
  if (!search) return send();
  data.search &&= search;
  drawButtons();
}

// Which trips a change is for.

const chosenRoute = () => data.editable.find((route) => route.row === +byId("route").value);

function chosenTrips() {
  const [route, from, to] = [chosenRoute(), byId("from").value.trim(), byId("to").value.trim()];
  return { route: route.id, ...route.ways[byId("way").value]?.trips, between: from || to ? [from || "00:00", to || "99:59"] : null };
}

function showChoice() {
  const [from, to] = [byId("from").value.trim(), byId("to").value.trim()];
  const way = chosenRoute().ways[byId("way").value];
  const hours = from || to ? `that start ${[from && `from ${from}`, to && `up to ${to}`].filter(Boolean).join(" ")}` : "all day";
  show(byId("moving"), `its trips ${hours}${way ? `, ${way.words} only` : ""}`);
  for (const row of byId("pulse").querySelectorAll(".row")) row.classList.toggle("chosen", +row.dataset.row === chosenRoute().row);
  show(byId("route-waits"), chosenHub() && routeWaits(data, chosenHub(), chosenRoute().row));
  const verb = byId("verb").value;
  byId("minutes").parentNode.hidden = verb.endsWith("lock");
  byId("at").parentNode.hidden = verb !== "add_slack";
}

function offerWays() {
  const { ways, stops } = chosenRoute();
  show(byId("way"), html("option", { value: "" }, "All"), ways.length > 1 && ways.map((way, value) => html("option", { value }, way.words)));
  show(byId("at"), stops.map((name) => html("option", { value: name }, name)));
  showChoice();
}

const hands = {
  holding: null,
  chosen: () => chosenRoute().row,
  choose(row) {
    if (row === chosenRoute().row) return;
    byId("route").value = row;
    offerWays();
  },
  shift: (row, minutes) => (minutes ? send({ do: "shift", ...chosenTrips(), minutes }) : setTimeout(redraw)),
};

function applyChange(event) {
  event.preventDefault();
  const verb = byId("verb").value;
  const minutes = verb.endsWith("lock") ? {} : { minutes: +byId("minutes").value };
  send({ do: verb, ...chosenTrips(), ...minutes, ...(verb === "add_slack" && { at: byId("at").value }) });
}

async function exportFolder() {
  hands.holding?.();
  await queue;
  if (data.can_run) return send({ do: "export" });
  const stopping = data.broken.filter((each) => each.stops_running);
  show(byId("why"), stopping[0].description, stopping.length > 1 ? `, and ${stopping.length - 1} more.` : ".");
  byId("confirm").showModal();
}

function shortcut(event) {
  const key = (event.ctrlKey || event.metaKey) && event.key.toLowerCase();
  const verb = { z: event.shiftKey ? "redo" : "undo", y: "redo", s: "save" }[key];
  if (!verb || (verb !== "save" && event.target.matches("input:not([type=checkbox])"))) return;
  event.preventDefault();
  send({ do: verb });
}

show(byId("route"), data.editable.map(({ row }) => {
  const { name, long } = data.routes[row];
  return html("option", { value: row }, name.includes(long) ? name : `${name} ${long}`);
}));
offerWays();
listProposals(data.proposals, (rank, take) => send({ do: take ? "take" : "drop", ranks: [rank] }));
for (const verb of ["undo", "redo", "push", "save", "optimise", "stop", "cancel"]) byId(verb).addEventListener("click", () => send({ do: verb }));
for (const id of ["way", "from", "to", "verb"]) byId(id).addEventListener("input", showChoice);
for (const id of ["hub", "hour"]) byId(id).addEventListener("change", drawChosenHub);
byId("route").addEventListener("change", offerWays);
byId("change").addEventListener("submit", applyChange);
byId("export").addEventListener("click", exportFolder);
byId("back").addEventListener("click", () => byId("confirm").close());
byId("force").addEventListener("click", () => (byId("confirm").close(), send({ do: "export", force: true })));
addEventListener("keydown", shortcut);
addEventListener("resize", redraw);
addEventListener("pagehide", () => hands.holding?.());
document.addEventListener("visibilitychange", () => document.hidden || send());
send();
