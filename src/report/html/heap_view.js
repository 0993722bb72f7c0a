// One heap's panel: its figures, its chunks and its bins.

const LONGEST_LIST_SHOWN = 100;

/** @type {(name: string, className: string, ...children: (Node | string)[]) => HTMLElement} */
function element(name, className, ...children) {
  const made = document.createElement(name);
  made.className = className;
  made.append(...children);
  return made;
}

/** @type {(chunk: Chunk, label: string) => HTMLElement} */
function chunkElement(chunk, label) {
  const made = element("span", `chunk ${chunk.used ? "used" : "free"}`, label);
  made.dataset.start = String(chunk.start);
  return made;
}

class HeapView {
  /** @param {PageData} data @param {PolicyRun} run @param {HTMLElement} panel */
  constructor(data, run, panel) {
    this.data = data;
    this.panel = panel;
    this.timeline = new Timeline(data, run);
    /**
     * The element that draws each chunk. It is kept between steps, so only new chunks need new elements.
     * @type {Map<Chunk, HTMLElement>}
     */
    this.boxes = new Map();
    this.part("h2").textContent = run.policy ? `${run.policy} fit` : data.kind;
  }

  /** @type {(selector: string) => any} */
  part(selector) {
    return this.panel.querySelector(selector);
  }

  /**
   * Draws the heap as it is after `step`. `plotTop` is the number of bytes at the plot's upper edge.
   * @param {number} step @param {number} plotTop
   */
  show(step, plotTop) {
    const timeline = this.timeline;
    timeline.seek(step);
    const changed = new Set(timeline.edits[step].map((edit) => edit.added));
    this.part(".story").textContent = describeEffect(timeline);
    this.part(".story").classList.toggle("failed", timeline.failedSteps.has(step));
    this.part(".plot-top").textContent = grouped(plotTop);
    this.showFigures();
    this.showChunks(changed);
    if (this.data.damage) markFaults(this, this.data.damage);
    else if (!this.data.isDump) this.showBins(changed);
    drawPlot(this.part(".plot"), timeline, plotTop);
    drawStrip(this.part(".strip"), timeline, changed);
  }

  showFigures() {
    const { step, usedBytes, largestFree, capacity } = this.timeline;
    const figures = [
      ["Bytes in use", grouped(usedBytes[step])],
      ["Bytes free", grouped(capacity - usedBytes[step])],
      ["Largest free", grouped(largestFree[step])],
      ["Fragmentation", `${(100 * this.timeline.fragmentation(step)).toFixed(1)}%`],
    ];
    const pairs = figures.map(([name, value]) => element("div", "", element("dt", "", name), element("dd", "", value)));
    this.part(".figures").replaceChildren(...pairs);
  }

  /** @param {Set<Chunk>} changed */
  showChunks(changed) {
    const heap = this.part(".heap");
    const present = new Set(this.timeline.chunks);
    for (const [chunk, box] of this.boxes) {
      if (!present.has(chunk) && this.boxes.delete(chunk)) box.remove();
    }
    let next = heap.firstChild;
    for (const chunk of present) {
      let box = this.boxes.get(chunk);
      if (box) {
        next = box.nextSibling;
      } else {
        box = chunkElement(chunk, String(chunk.size));
        // On a logarithmic scale, 8 bytes can be seen and pointed at beside 64 KB.
        box.style.width = `${Math.round(1.2 * Math.log2(chunk.size) ** 1.7) + 10}px`;
        this.boxes.set(chunk, heap.insertBefore(box, next));
      }
      box.classList.toggle("changed", changed.has(chunk));
    }
    // Scroll to the change if it is out of sight.
    const box = heap.querySelector(".changed");
    const depth = box ? box.offsetTop - heap.scrollTop : 0;
    if (depth < 0 || depth > heap.clientHeight - 24) heap.scrollTop += depth - heap.clientHeight / 2;
  }

  /** @param {Set<Chunk>} changed */
  showBins(changed) {
    const rows = this.timeline.bins().map((list, bin) => {
      const members = list.slice(0, LONGEST_LIST_SHOWN).map((chunk) => {
        const member = chunkElement(chunk, `${chunk.size}@${chunk.start}`);
        member.classList.toggle("changed", changed.has(chunk));
        return member;
      });
      const hidden = list.length - members.length;
      const note = list.length === 0 ? "empty" : hidden > 0 ? `and ${grouped(hidden)} more` : "";
      // Bins 0 to 6 hold one size each, and the others hold a range of sizes.
      const name = element("span", "bin-name", `${bin}: ${bin < 7 ? "" : "≤ "}${grouped(this.data.limits[bin])}`);
      return element("div", "bin", name, element("div", "bin-list", ...members, note));
    });
    // A bin is left out if its chunks would be larger than the whole heap.
    const reachable = (/** @type {number} */ bin) => bin === 0 || this.data.limits[bin - 1] < this.timeline.capacity;
    this.part(".bins").replaceChildren(...rows.filter((_, bin) => reachable(bin)));
  }

  /**
   * Highlights the chunk at `start` and its neighbours in its bin. Returns its table of details.
   * @type {(start: number) => HTMLElement}
   */
  select(start) {
    const chunk = this.timeline.chunks[this.timeline.indexAt(start)];
    const { rows, linked } = this.data.damage
      ? { rows: describeDamaged(this.data.damage, chunk), linked: [] }
      : describeChunk(this.data, this.timeline, chunk);
    /** @type {(marked: Chunk, name: string) => void} */
    const mark = (marked, name) => {
      this.panel.querySelectorAll(`[data-start="${marked.start}"]`).forEach((box) => box.classList.add(name));
    };
    mark(chunk, "selected");
    linked.forEach((other) => mark(other, "linked"));
    const lines = rows.map(([name, value]) => element("tr", "", element("th", "", name), element("td", "", value)));
    return element("table", "", ...lines);
  }
}
