// Draws a panel's two canvases. The plot shows the bytes in use and the fragmentation at each step.
// The strip shows the heap to scale.

/** The pixels left blank on each side of the plot, so that a mark at its first or last step is whole. */
const PLOT_MARGIN = 5;

/** @type {(name: string) => string} */
const themeColour = (name) => getComputedStyle(document.documentElement).getPropertyValue(name);

/**
 * Clears a canvas, and gives it one pixel for each of the screen's, so that it is not blurred.
 * @type {(canvas: HTMLCanvasElement) => {pen: CanvasRenderingContext2D, width: number, height: number}}
 */
function freshCanvas(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  pen.scale(devicePixelRatio, devicePixelRatio);
  return { pen, width, height };
}

/** `top` is the number of bytes at the upper edge. @type {(canvas: HTMLCanvasElement, timeline: Timeline, top: number) => void} */
function drawPlot(canvas, timeline, top) {
  const { pen, width, height } = freshCanvas(canvas);
  const steps = timeline.usedBytes.length - 1;
  const upper = 14;
  const lower = height - 3;
  /** @type {(step: number) => number} */
  const xOf = (step) => PLOT_MARGIN + (step / Math.max(steps, 1)) * (width - 2 * PLOT_MARGIN);

  /** @type {(colour: string, dashes: number[], share: (step: number) => number) => void} */
  const curve = (colour, dashes, share) => {
    pen.beginPath();
    // Many steps can share a few pixels. The highest of them is drawn, so that no peak is lost.
    const stride = Math.ceil((3 * (steps + 1)) / Math.max(width, 1));
    for (let first = 0; first <= steps; first += stride) {
      let highest = 0;
      for (let step = first; step < first + stride && step <= steps; step++) highest = Math.max(highest, share(step));
      pen.lineTo(xOf(first), lower - highest * (lower - upper));
    }
    pen.lineTo(xOf(steps), lower - share(steps) * (lower - upper));
    pen.strokeStyle = themeColour(colour);
    pen.setLineDash(dashes);
    pen.lineWidth = 2;
    pen.stroke();
  };
  curve("--used", [], (step) => timeline.usedBytes[step] / top);
  curve("--accent", [5, 3], (step) => timeline.fragmentation(step));

  pen.fillStyle = themeColour("--ink");
  pen.font = "bold 14px sans-serif";
  pen.textAlign = "center";
  for (const x of new Set([...timeline.failedSteps].map((step) => Math.round(xOf(step))))) pen.fillText("×", x, 11);
  pen.fillRect(xOf(timeline.step) - 0.5, 0, 1, height);
}

/** The step that a plot of `steps` steps draws at `x`. @type {(canvas: HTMLElement, x: number, steps: number) => number} */
const stepAt = (canvas, x, steps) => ((x - PLOT_MARGIN) / (canvas.clientWidth - 2 * PLOT_MARGIN)) * steps;

/** @type {(canvas: HTMLCanvasElement, timeline: Timeline, changed: Set<Chunk>) => void} */
function drawStrip(canvas, timeline, changed) {
  const { pen, width, height } = freshCanvas(canvas);
  const scale = width / timeline.capacity;
  /** @type {(chunk: Chunk, y: number, thickness: number) => void} */
  const bar = (chunk, y, thickness) => {
    pen.fillRect((chunk.start - timeline.chunks[0].start) * scale, y, Math.max(chunk.size * scale, 1), thickness);
  };
  pen.fillStyle = themeColour("--used");
  for (const chunk of timeline.chunks) if (chunk.used) bar(chunk, 0, height);
  pen.fillStyle = themeColour("--accent");
  for (const chunk of changed) bar(chunk, height - 4, 4);
}
