// Draws the audit's page from the data that audit_page.rs has written. All text goes in through
// textContent, so nothing in a source or a file's name is ever taken for HTML.

const subjects = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
// What the page shows now. `finding` is undefined for a subject that has none.
const shown = { subject: undefined, finding: undefined, call: 0 };
// The element of each line of the source, by a location such as "mm.c:131".
let rows = new Map();

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function button(text, onclick, className = "") {
  return Object.assign(element("button", text, className), { onclick });
}

function tableRow(...cells) {
  const row = element("tr");
  for (const cell of cells) row.appendChild(element("td")).append(cell);
  return row;
}

function markPressed(parent, pressed) {
  parent.querySelectorAll("button").forEach((each, index) => each.setAttribute("aria-pressed", index === pressed));
}

function scrollToLine(location) {
  const row = rows.get(location);
  if (row) byId("source").scrollTop = row.offsetTop - byId("source").clientHeight / 2;
}

const linkToLine = (location) => button(location, () => scrollToLine(location), "place");

function showSubject(index) {
  const subject = (shown.subject = subjects[index]);
  markPressed(byId("subjects"), index);
  document.title = byId("title").textContent = `${subject.name}: ${subject.outcome}`;
  byId("summary").textContent = subject.summary;
  byId("findings").replaceChildren(...subject.findings.map((each, at) => button(each.headline, () => showFinding(at))));
  drawSource();
  showFinding(0);
}

function drawSource() {
  rows = new Map();
  byId("listing").hidden = shown.subject.sources.length === 0;
  byId("source").replaceChildren();
  for (const { name, text } of shown.subject.sources) {
    byId("source").append(element("h3", name));
    text.forEach((line, index) => {
      const row = byId("source").appendChild(element("div", "", "row"));
      row.appendChild(element("span", line)).dataset.number = index + 1;
      rows.set(`${name}:${index + 1}`, row);
    });
  }
}

function showFinding(index) {
  const finding = (shown.finding = shown.subject.findings[index]);
  markPressed(byId("findings"), index);
  byId("finding").hidden = document.querySelector("nav").hidden = !finding;
  if (!finding) return markSource([]);

  byId("suspects-part").hidden = finding.suspects.length === 0;
  byId("suspects").replaceChildren();
  for (const { location, text, reason } of finding.suspects) {
    byId("suspects").appendChild(element("li")).append(linkToLine(location), `: ${reason}`, element("code", text));
  }
  byId("calls").replaceChildren(...finding.calls.map((call, at) => button(call.text, () => showCall(at))));
  byId("slider").max = finding.calls.length - 1;
  showCall(finding.calls.length - 1);
  scrollToLine(finding.suspects[0]?.location ?? finding.location);
}

function showCall(index) {
  const calls = shown.finding?.calls ?? [];
  if (!calls[index]) return markSource([]);
  const { text, picture } = calls[index];
  shown.call = byId("slider").value = index;
  markPressed(byId("calls"), index);
  byId("operation").textContent = `Call ${index + 1} of ${calls.length}: ${text}`;
  byId("picture").hidden = !picture;
  markSource(picture?.writes ?? []);
  if (!picture) return;

  const earlier = calls.slice(0, index).flatMap((call) => call.picture?.writes ?? []);
  byId("heap").replaceChildren(...pieces(picture, earlier).map(drawPiece));
  const rowOf = (write) => tableRow(write.place, write.value, linkToLine(write.location));
  byId("writes").replaceChildren(...picture.writes.map(rowOf));
  byId("writes-note").textContent = !picture.isWhole ? "only the first writes" : picture.writes.length ? "" : "nothing";
}

function markSource(writes) {
  const marks = new Map();
  const mark = (location, sign, className) => marks.set(location, [...(marks.get(location) ?? []), [sign, className]]);
  shown.finding?.suspects.forEach((suspect, index) => mark(suspect.location, index + 1, "suspect"));
  mark(shown.finding?.location, "!", "harm");
  new Set(writes.map((write) => write.location)).forEach((location) => mark(location, "w", "wrote"));
  shown.subject.neverRan.forEach((location) => mark(location, "\u2013", "never-ran"));
  for (const [location, row] of rows) {
    const own = marks.get(location) ?? [];
    row.dataset.marks = own.map(([sign]) => sign).join("");
    row.className = ["row", ...own.map(([, className]) => className)].join(" ");
  }
}

// The regions and the written words in the order of their offsets, with the gaps between them.
// Pieces may overlap, since that may be the fault.
function pieces({ heapBytes, regions, writes }, earlier) {
  const words = new Map();
  const inRegion = (write) => regions.some(({ start, bytes }) => write.start >= start && write.start < start + bytes);
  const add = (write, kind) => words.set(write.start, { ...write, kind, label: write.value });
  earlier.filter((write) => !inRegion(write)).forEach((write) => add(write, "word"));
  writes.forEach((write) => add(write, "word changed"));
  // A write to a variable has no offset.
  words.delete(null);

  const held = regions.map((region) => ({ ...region, kind: "used", label: `${region.name}: ${region.bytes}` }));
  const all = [];
  let end = 0;
  const addGapUpTo = (start) => start > end && all.push({ start: end, bytes: start - end, kind: "free", label: start - end });
  for (const piece of [...held, ...words.values()].sort((a, b) => a.start - b.start)) {
    addGapUpTo(piece.start);
    all.push(piece);
    end = Math.max(end, piece.start + piece.bytes);
  }
  addGapUpTo(heapBytes);
  return all;
}

function drawPiece({ start, bytes, kind, label, location }) {
  const box = element("div", `@${start} ${label}`, `chunk ${kind}`);
  box.dataset.start = start;
  box.style.minWidth = `${Math.round(14 * Math.log2(bytes + 1))}px`;
  box.title = `${bytes} bytes at offset ${start}` + (location ? `, written at ${location}` : "");
  return box;
}

byId("subjects").hidden = subjects.length === 1;
byId("subjects").append(...subjects.map((each, at) => tableRow(button(each.name, () => showSubject(at)), each.row)));
byId("back").onclick = () => showCall(Math.max(shown.call - 1, 0));
byId("forward").onclick = () => showCall(Math.min(shown.call + 1, byId("slider").max));
byId("slider").oninput = () => showCall(Number(byId("slider").value));
document.addEventListener("keydown", (event) => {
  // The slider moves by itself on an arrow key.
  if (event.target === byId("slider") || event.altKey || event.ctrlKey || event.metaKey) return;
  if (event.key === "ArrowLeft") byId("back").click();
  if (event.key === "ArrowRight") byId("forward").click();
});
showSubject(0);
