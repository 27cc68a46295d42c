// Wire each day type's controls to its charts, and draw the charts at the page's width.

const PRINT_WIDTH = 860;

/** Returns the function that draws all of an article's charts. */
function setUp(article) {
  if (!article.querySelector("script")) return () => {};
  const data = JSON.parse(article.querySelector("script").textContent);
  const part = (name) => article.querySelector(`[data-part="${name}"]`);
  const control = (picker, hour, options, draw) => {
    if (!part(picker) || !options.length) return () => {};
    show(part(picker), options.map((words, value) => html("option", { value }, words)));
    for (const name of [picker, hour]) part(name).addEventListener("change", () => draw(part, data));
    return () => draw(part, data);
  };
  const hub = control("hub-picker", "hub-hour", data.hubs.map((each) => `${each.name} (${count(each.riders)} transfers)`), drawHub);
  const trips = control("service-picker", "service-hour", data.services.map((each) => `${data.routes[each.route].name}: ${each.name}`), drawTrips);
  part("every-route")?.addEventListener("change", hub);
  const pick = (picked) => {
    part("hub-picker").value = data.hubs.indexOf(picked);
    hub();
    part("hubs").scrollIntoView({ behavior: "smooth" });
  };
  const interest = data.services.map((service) => 1000 * changedStarts(service).length + service.trips[0].length);
  part("service-picker").value = interest.indexOf(most(interest));
  if (part("search")) listChanges(part, data);
  return () => {
    drawMap(part("map"), data, pick);
    hub();
    trips();
    drawVehicles(part("vehicles"), data);
  };
}

const articles = [...document.querySelectorAll("article")];
const drawers = articles.map(setUp);
let drawnWidth = 0;

function drawPage({ printing = false } = {}) {
  const chosen = document.getElementById(location.hash.slice(1))?.closest("article") ?? articles[0];
  drawnWidth = document.body.clientWidth;
  articles.forEach((article, index) => {
    article.hidden = !printing && article !== chosen;
    if (!article.hidden) drawers[index]();
  });
}

addEventListener("hashchange", () => {
  if (document.getElementById(location.hash.slice(1))?.closest("article")?.hidden) drawPage();
});
addEventListener("resize", () => document.body.clientWidth !== drawnWidth && !document.body.style.width && drawPage());
addEventListener("beforeprint", () => {
  document.body.style.width = `${PRINT_WIDTH}px`;
  for (const details of document.querySelectorAll("details")) details.open = true;
  drawPage({ printing: true });
  document.body.style.width = "";
});
addEventListener("afterprint", () => drawPage());
drawPage();
