// Builds the panels, and connects the controls. `#step=N` in the address opens the page at a step.

/** @type {(id: string) => any} */
const byId = (id) => document.getElementById(id);

/** @type {PageData} */
const data = JSON.parse(byId("data").textContent);
const lastStep = data.steps.length;
const views = data.runs.map((run) => {
  const panel = byId("runs").appendChild(byId("run").content.firstElementChild.cloneNode(true));
  return new HeapView(data, run, panel);
});
/** The most bytes in use in any panel. All plots share this scale, so that they can be compared. */
const plotTop = views.flatMap((view) => view.timeline.usedBytes).reduce((most, bytes) => Math.max(most, bytes), 1);
const failedSteps = data.runs.flatMap((run) => run.failedSteps).sort((a, b) => a - b);

let step = 0;
/** The id of the timer that plays the steps, or 0 while paused. */
let player = 0;
/** Whether a chunk was clicked. Its table then stays up until the next click or step. */
let pinned = false;

/** @param {number} wanted */
function goTo(wanted) {
  step = Math.min(Math.max(Math.round(wanted), 0), lastStep);
  byId("slider").value = step;
  byId("operation").textContent = describeOperation(data, step);
  pinned = showDetails(null);
  for (const view of views) view.show(step, plotTop);
  if (step === lastStep) pause();
}

function pause() {
  clearInterval(player);
  player = 0;
  byId("play").textContent = "Play";
}

function playOrPause() {
  if (player) return pause();
  if (step === lastStep) goTo(0);
  // A short trace plays slowly enough to read, and a long one in about a minute.
  const delay = Math.min(Math.max(60000 / lastStep, 100), 900);
  const stride = Math.ceil(lastStep / 600);
  player = setInterval(() => goTo(step + stride), delay);
  byId("play").textContent = "Pause";
}

/** If the element `target` is a chunk, shows its table and returns true. @type {(target: any) => boolean} */
function showDetails(target) {
  document.querySelectorAll(".selected, .linked").forEach((box) => box.classList.remove("selected", "linked"));
  const view = target?.dataset?.start && views.find((view) => view.panel.contains(target));
  byId("details").hidden = !view;
  if (view) byId("details").replaceChildren(view.select(Number(target.dataset.start)));
  return Boolean(view);
}

/** @param {KeyboardEvent} event */
function onKey(event) {
  if (lastStep === 0 || event.altKey || event.ctrlKey || event.metaKey) return;
  const stride = event.shiftKey ? 100 : 1;
  const wanted = { ArrowLeft: step - stride, ArrowRight: step + stride, Home: 0, End: lastStep }[event.key];
  if (wanted !== undefined) goTo(wanted);
  else if (event.key === " " && !(event.target instanceof HTMLButtonElement)) playOrPause();
  else return;
  event.preventDefault();
}

/** `#step=N` counts from the start of the trace, but `step` counts from the start of the page. */
const stepInAddress = () => Number(/^#step=(\d+)$/.exec(location.hash)?.[1] ?? data.stepsBefore + 1) - data.stepsBefore;

document.title = byId("title").textContent = data.title;
document.body.classList.toggle("still", lastStep === 0);
document.querySelectorAll(".sound-only").forEach((bins) => data.isDump && bins.remove());
document.body.classList.toggle("damaged", Boolean(data.damage));
byId("slider").max = lastStep;
byId("slider").oninput = () => goTo(Number(byId("slider").value));
byId("back").onclick = () => goTo(step - 1);
byId("forward").onclick = () => goTo(step + 1);
byId("play").onclick = playOrPause;
byId("next-failure").hidden = failedSteps.length === 0;
byId("next-failure").onclick = () => goTo(failedSteps.find((failed) => failed > step) ?? failedSteps[0]);
for (const plot of views.map((view) => view.part(".plot"))) {
  plot.onclick = (/** @type {MouseEvent} */ event) => goTo(stepAt(plot, event.offsetX, lastStep));
}
document.addEventListener("keydown", onKey);
document.addEventListener("mouseover", (event) => pinned || showDetails(event.target));
document.addEventListener("click", (event) => (pinned = showDetails(event.target)));
addEventListener("hashchange", () => goTo(stepInAddress()));
addEventListener("resize", () => goTo(step));
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => goTo(step));
goTo(stepInAddress());
