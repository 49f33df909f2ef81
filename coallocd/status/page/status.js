// Draws status.json and datasets.json, each second. Nothing here parses markup, and the
// Content-Security-Policy would refuse it, so whatever a name holds stays text.

const POLL_MS = 1000;
const PATIENCE_MS = 4000;
const STALE_SECONDS = { hosts: 15, datasets: 60 };
const HUE_COUNT = 8;

const DATASET_STATES = {
  lost: ["bad", "Lost", "Some of its data has no live, sound copy"],
  damaged: ["bad", "Damaged", "A live server holds blocks that failed their hashes"],
  short: ["warn", "Short", "It has fewer live copies than it should"],
  unknown: ["plain", "Not checked", "The co-allocator has not been able to check it yet"],
  healthy: ["good", "Healthy", "Every copy is live, and none is known to be damaged"],
};
const HOLDER_TONES = { down: "bad", damaged: "bad", missing: "warn" };

// ---- Words and numbers

const number = (value) => value.toLocaleString("en");
const sum = (values) => values.reduce((total, value) => total + value, 0);
const plural = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
const rate = (bytesPerSecond) => `${size(bytesPerSecond)}/s`;

function size(bytes) {
  const units = ["B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];
  let unit = 0;
  for (; bytes >= 1023.95; bytes /= 1024) unit++;
  return `${bytes.toFixed(unit === 0 ? 0 : 1)} ${units[unit]}`;
}

function duration(seconds) {
  if (seconds < 90) return `${Math.round(seconds)} s`;
  return seconds < 5400 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

// ---- Elements

const byId = (id) => document.getElementById(id);

function withAttributes(node, attributes) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  return node;
}

// Children that are false or null are left out.
function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children.filter((child) => child !== false && child !== null));
  return node;
}

const span = (className, ...children) => element("span", className, ...children);
const badge = (tone, text) => span(`badge ${tone}`, text);
const empty = (text) => element("p", "empty", text);

// The co-allocator spells out control characters. These marks would reorder the text unseen.
const datasetName = (name) => span("name",
  name.replace(/\p{Bidi_Control}/gu, (mark) => `\\u{${mark.codePointAt(0).toString(16)}}`));

// Each column is [heading, class].
function table(columns, rows) {
  const row = (tag, cells) =>
    element("tr", "", ...cells.map((cell, i) => element(tag, columns[i][1], ...[cell].flat())));
  return element("table", "",
    element("thead", "", row("th", columns.map(([heading]) => heading))),
    element("tbody", "", ...rows.map((cells) => row("td", cells))));
}

// Touches only what differs, so that a selection or a scroll outlives the next update.
function merge(parent, fresh) {
  fresh.forEach((node, i) => {
    const old = parent.childNodes[i];
    if (!old) parent.append(node);
    else if (old.cloneNode().isEqualNode(node.cloneNode())) merge(old, [...node.childNodes]);
    else old.replaceWith(node);
  });
  while (parent.childNodes.length > fresh.length) parent.lastChild.remove();
}

const show = (id, ...children) => merge(byId(id), [...span("", ...children).childNodes]);

// ---- The parts of the page

const hue = (position) => `hue${Math.max(position, 0) % HUE_COUNT}`;
const serverHue = (status, name) => hue(status.servers.findIndex((each) => each.name === name));
const transferRate = (transfer) => sum(transfer.servers.map((server) => server.rate));
const tile = (title, figure, tone, detail) => ({ title, figure, tone, detail });

function serversTile({ servers, freshness }) {
  if (freshness.hosts.age === null) return tile("Servers live", "–", "plain", "not known yet");
  const live = servers.filter((server) => server.live);
  const figure = `${live.length} of ${servers.length}`;
  if (servers.length === 0) return tile("Servers live", figure, "warn", "none has registered");
  return live.length < servers.length
    ? tile("Servers live", figure, "bad", `${servers.length - live.length} down`)
    : tile("Servers live", figure, "plain", `${size(sum(live.map((s) => s.free_bytes)))} free`);
}

function ringTile({ ring: { nodes, missing }, freshness }) {
  if (freshness.hosts.age === null) return tile("Indexes", "–", "plain", "not known yet");
  const figure = `${nodes.length} of ${nodes.length + missing.length}`;
  return missing.length > 0
    ? tile("Indexes", figure, "warn", `${missing.length} missing`)
    : tile("Indexes", figure, "plain", "all in the ring");
}

function datasetsTile({ datasets: { states, bytes }, freshness }) {
  const total = sum(Object.values(states));
  if (total === 0 && freshness.datasets.age === null)
    return tile("Datasets", "–", "plain", "not known yet");
  const notable = Object.keys(DATASET_STATES).filter((s) => s !== "healthy" && states[s] > 0);
  const words = notable.map((s) => `${number(states[s])} ${DATASET_STATES[s][1].toLowerCase()}`);
  return notable.length > 0
    ? tile("Datasets", number(total), DATASET_STATES[notable[0]][0], words.join(", "))
    : tile("Datasets", number(total), "plain", total ? `${size(bytes)}, all healthy` : "none yet");
}

function transfersTile({ transfers, transfer_count: count }) {
  const stalled = transfers.filter((transfer) => transfer.stalled).length;
  const speed = (count > transfers.length ? "over " : "") + rate(sum(transfers.map(transferRate)));
  return stalled > 0
    ? tile("Transfers", number(count), "warn", `${stalled} stalled`)
    : tile("Transfers", number(count), "plain", count ? speed : "idle");
}

const drawTile = ({ title, figure, tone, detail }) =>
  element("div", `tile ${tone}`, span("quiet", title), element("strong", "", figure),
    span("detail", detail));

// Near the end two servers may send the same block, so shares are of what was sent.
function drawShares(status, transfer, progress) {
  const sent = sum(transfer.servers.map((server) => server.bytes)) || 1;
  const bar = withAttributes(element("div", "bar"), {
    role: "progressbar", "aria-label": transfer.name, "aria-valuenow": Math.floor(100 * progress),
  });
  const legend = element("ul", "legend");
  for (const server of transfer.servers) {
    const colour = serverHue(status, server.name);
    bar.appendChild(span(colour)).style.width = `${(100 * progress * server.bytes) / sent}%`;
    const doing = !server.up ? "not in use" : server.rate ? rate(server.rate) : "idle";
    legend.append(element("li", `swatch ${colour}`, `${server.name} `,
      span("quiet", `${Math.round((100 * server.bytes) / sent)}% · ${doing}`)));
  }
  return [bar, legend];
}

function drawTransfer(status, transfer) {
  const { bytes, done_bytes: done } = transfer;
  const speed = transferRate(transfer);
  const progress = bytes ? done / bytes : 0;
  const figures = bytes ? [`${Math.floor(100 * progress)}% of ${size(bytes)}`] : ["preparing"];
  if (speed > 0) figures.push(rate(speed));
  if (speed > 0 && !transfer.stalled) figures.push(`${duration((bytes - done) / speed)} left`);
  const purpose = transfer.background ? "background copy" : transfer.strategy;
  return element("div", "transfer",
    element("div", "line",
      span("", datasetName(transfer.name), " ",
        span("quiet", `to ${transfer.client} · ${purpose} · for ${duration(transfer.seconds)}`)),
      transfer.stalled && badge("warn", "Some data has no source"),
      span("", figures.join(" · "))),
    ...drawShares(status, transfer, progress));
}

function drawTransfers(status) {
  const others = status.transfer_count - status.transfers.length;
  show("transfers", ...status.transfers.map((transfer) => drawTransfer(status, transfer)),
    others > 0 && empty(`And ${number(others)} that began later.`),
    status.transfer_count === 0 && empty("No transfer is running through this co-allocator."));
}

function drawServers(status) {
  const columns = [["Server"], ["State"], ["Site"], ["Address", "wide"], ["Free", "number"]];
  const rows = [...status.servers].sort((a, b) => a.live - b.live).map((server) => [
    span(`name swatch ${serverHue(status, server.name)}`, server.name),
    [server.live ? badge("good", "Live") : badge("bad", "Down"), " ",
      server.bad_blocks > 0 && span("chip warn", `sent ${plural(server.bad_blocks, "bad block")}`)],
    server.site,
    span("quiet", server.address),
    server.live ? size(server.free_bytes) : "–",
  ]);
  show("servers", rows.length ? table(columns, rows) : empty("No server is known."));
}

function drawArcs(nodes) {
  const shape = (tag, attributes) =>
    withAttributes(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes);
  const picture = shape("svg", { viewBox: "-20 -20 40 40", "aria-hidden": true });
  let start = 0;
  nodes.forEach(({ share }, i) => {
    const gap = nodes.length > 1 ? Math.min(0.012, share / 4) : 0;
    picture.append(shape("circle", {
      class: hue(i), r: 16, pathLength: 1,
      "stroke-dasharray": `${share - gap} ${1 - share + gap}`, "stroke-dashoffset": -start,
    }));
    start += share;
  });
  return picture;
}

function drawRing({ nodes, missing }) {
  const rows = [
    ...missing.map((name) => [span("name swatch", name), badge("warn", "Missing"), "–"]),
    ...nodes.map((node, i) => [
      withAttributes(span(`name swatch ${hue(i)}`, node.name), { title: node.address }),
      `${(100 * node.share).toFixed(1)}%`, number(node.keys)]),
  ];
  const columns = [["Index"], ["Share", "number"], ["Keys", "number"]];
  if (rows.length > 0) show("ring", drawArcs(nodes), table(columns, rows));
  else show("ring", empty("No index has answered."));
}

function datasetRow(dataset) {
  const [tone, word, meaning] = DATASET_STATES[dataset.state];
  const note = dataset.older_id ? `in its older version ${dataset.older_id}`
    : dataset.versions > 1 && plural(dataset.versions, "version");
  return [
    [datasetName(dataset.name), " ", note && span("quiet", note)],
    withAttributes(badge(tone, word), { title: meaning }),
    size(dataset.bytes),
    number(dataset.files),
    dataset.state !== "unknown" && span("copies", `${dataset.copies} of ${dataset.wanted_copies}`),
    dataset.servers.map(({ name, state }) =>
      span(`chip ${HOLDER_TONES[state] ?? "plain"}`, state === "sound" ? name : `${name} ${state}`)),
  ];
}

function drawDatasets({ datasets, matches, per_page: perPage }, query) {
  const columns = [["Name"], ["State"], ["Size", "number"], ["Files", "number wide"],
    ["Copies", "number"], ["Servers"]];
  const none = query.search || query.state ? "No dataset matches." : "No dataset is known.";
  const skipped = (query.page - 1) * perPage;
  show("datasets", matches ? table(columns, datasets.map(datasetRow)) : empty(none));
  show("extent", matches > 0 &&
    `${number(skipped + 1)}–${number(skipped + datasets.length)} of ${number(matches)}`);
  byId("previous").hidden = byId("next").hidden = matches <= perPage;
  byId("previous").disabled = skipped === 0;
  byId("next").disabled = skipped + perPage >= matches;
}

// ---- How far the page can be trusted

const notice = (tone, headline, rest) =>
  element("p", `notice ${tone}`, element("strong", "", headline), " ", rest);

function isStale(status, subject) {
  const { age } = status.freshness[subject];
  return status.index_problem !== null || age > STALE_SECONDS[subject];
}

function findNotices(status) {
  const { hosts, datasets } = status.freshness;
  const since = ({ age }) => age === null ? "It has not answered yet."
    : `What is greyed out is from ${duration(age)} ago.`;
  if (status.index_problem !== null)
    return [notice("bad", "The index is unreachable,",
      `so no transfer can start: ${status.index_problem}. ${since(hosts)}`)];
  const [subject] = Object.keys(STALE_SECONDS).filter((each) => isStale(status, each));
  const problem = hosts.problem ?? datasets.problem;
  if (subject)
    return [notice("warn", "The index is not answering in full.",
      `${since(status.freshness[subject])} ${problem ? `The last error: ${problem}.` : ""}`)];
  return problem ? [notice("warn", "This may be incomplete:", `${problem}.`)] : [];
}

function drawVerdict(tone, words, grid) {
  show("verdict", badge(tone, words));
  document.title = [words, grid, "Sheaf"].filter(Boolean).join(" · ");
}

function judge(status, tiles, notices) {
  const { states } = status.datasets;
  if (status.index_problem !== null) return ["bad", "No index"];
  if (states.lost > 0) return ["bad", "Data unavailable"];
  if (notices.length > 0 || tiles.some(({ tone }) => tone !== "plain"))
    return ["warn", "Needs attention"];
  const answered = Object.values(status.freshness).every(({ age }) => age !== null);
  return answered && states.unknown === 0 ? ["good", "All is well"] : ["plain", "Checking"];
}

function drawStatus(status) {
  const tiles = [serversTile, ringTile, datasetsTile, transfersTile].map((make) => make(status));
  const notices = findNotices(status);
  const staleHosts = isStale(status, "hosts"), staleDatasets = isStale(status, "datasets");
  const checked = status.datasets.checked_age;
  drawVerdict(...judge(status, tiles, notices), status.grid);
  show("grid", status.grid);
  show("notices", ...notices);
  show("tiles", ...tiles.map(drawTile).map((node, i) => {
    node.classList.toggle("stale", [staleHosts, staleHosts, staleDatasets, false][i]);
    return node;
  }));
  show("checked", checked > STALE_SECONDS.datasets && `checked within ${duration(checked)}`);
  show("origin", `sheaf-coallocd ${status.version} on ${status.host}`);
  drawTransfers(status);
  drawServers(status);
  drawRing(status.ring);
  byId("servers-card").className = byId("ring-card").className = staleHosts ? "stale" : "";
  byId("datasets").className = staleDatasets ? "stale" : "";
}

// ---- Keeping it live

const query = { search: "", state: "", page: 1 };
let latestAsking = 0;
let heardAt = null;

async function load(path) {
  const response = await fetch(path, { signal: AbortSignal.timeout(PATIENCE_MS) });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

async function refreshDatasets() {
  const asking = ++latestAsking;
  const answer = await load(`datasets.json?${new URLSearchParams(query)}`);
  if (asking !== latestAsking) return;
  const lastPage = Math.max(1, Math.ceil(answer.matches / answer.per_page));
  if (query.page > lastPage) ask({ page: lastPage });
  else drawDatasets(answer, query);
}

// A failure here is also the next poll's, which reports it.
function ask(changes) {
  Object.assign(query, changes);
  refreshDatasets().catch(() => {});
}

function drawSilence() {
  drawVerdict("bad", "Out of date", byId("grid").textContent);
  show("notices", notice("bad", "The co-allocator is not answering.", heardAt
    ? `This page is from ${heardAt.toLocaleString()}, and will catch up by itself.`
    : "This page keeps trying."));
}

async function refresh() {
  const answers = await Promise.all([load("status.json"), refreshDatasets()]).catch(() => null);
  document.querySelector("main").className = answers ? "" : "stale";
  setTimeout(refresh, POLL_MS);
  if (!answers) return drawSilence();
  heardAt = new Date();
  drawStatus(answers[0]);
}

for (const id of ["search", "state"])
  for (const type of ["input", "change"])
    byId(id).addEventListener(type, () => {
      if (query[id] !== byId(id).value) ask({ [id]: byId(id).value, page: 1 });
    });
byId("previous").addEventListener("click", () => ask({ page: Math.max(query.page - 1, 1) }));
byId("next").addEventListener("click", () => ask({ page: query.page + 1 }));
refresh();
