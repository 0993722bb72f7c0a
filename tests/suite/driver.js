// Added to a page under test. It acts through events, and reads only what is drawn.

const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const text = (selector) => all(selector)[0].textContent;
const click = (selector) => all(selector)[0].click();
const hover = (box) => box.dispatchEvent(new MouseEvent("mouseover", { bubbles: true }));
const press = (key) => document.body.dispatchEvent(new KeyboardEvent("keydown", { key, bubbles: true }));
const sleep = (milliseconds) => new Promise((wake) => setTimeout(wake, milliseconds));

function slide(step) {
  all("#slider")[0].value = step;
  all("#slider")[0].dispatchEvent(new Event("input"));
}

const look = () => ({
  step: +all("#slider")[0].value,
  narrowest: Math.min(...all(".heap .chunk").map((box) => box.getBoundingClientRect().width)),
  panels: all(".run").map((panel) => ({
    chunks: all(".heap .chunk", panel).map((box) => [+box.dataset.start, +box.textContent, box.matches(".used")]),
    bins: all(".bin", panel).map((bin) => all(".chunk", bin).map((box) => +box.textContent.split("@")[1])),
    figures: all("dd", panel).slice(0, 3).map((figure) => +figure.textContent.replaceAll(",", "")),
  })),
});

async function report(scenario) {
  const errors = [];
  addEventListener("error", (event) => errors.push(event.message));
  const outcome = await scenario().catch((error) => errors.push(String(error)));
  const result = Object.assign(document.createElement("script"), { id: "result", type: "application/json" });
  result.textContent = JSON.stringify(errors.length ? { errors } : outcome).replaceAll("<", "\\u003c");
  document.body.append(result);
}
