// The page's sentences: what an operation asks for, what it did, and what a chunk holds.
// "In front" means at a lower address, and "behind" at a higher one.

/** A number with commas, such as "65,536". @type {(number: number | bigint) => string} */
const grouped = (number) => number.toLocaleString("en-US");

/** An offset in a map, or a device's address. @type {(offset: number) => string} */
const place = (offset) => (data.isDump ? `0x${offset.toString(16)}` : String(offset));

/** @type {(chunk: Chunk) => string} */
const sizeAndPlace = (chunk) => `${grouped(chunk.size)} bytes at ${place(chunk.start)}`;

/**
 * A log names a region by its address, and a course's trace by an id, where -1 stands for NULL.
 * @type {(id: string) => string}
 */
function regionName(id) {
  if (id === "-1") return "NULL";
  return id.startsWith("0x") ? id : `id ${id}`;
}

/** @type {(data: PageData, step: number) => string} */
function describeOperation(data, step) {
  const last = grouped(data.stepsBefore + data.steps.length);
  if (step === 0) return `Before step ${grouped(data.stepsBefore + 1)} of ${last}`;
  const [line, text] = data.steps[step - 1];
  const [kind, id, size] = text.split(" ");
  const bytes = size && `${grouped(BigInt(size))} ${size === "1" ? "byte" : "bytes"}`;
  const name = regionName(id);
  const what = { a: `allocate ${bytes} for ${name}`, r: `resize ${name} to ${bytes}`, f: `free ${name}` }[kind];
  return `Step ${grouped(data.stepsBefore + step)} of ${last} (${data.unit} ${line}): ${what}`;
}

/** @type {(timeline: Timeline) => string} */
function describeEffect(timeline) {
  const step = timeline.step;
  if (timeline.failedSteps.has(step)) {
    const free = grouped(timeline.capacity - timeline.usedBytes[step]);
    return `Failed: ${free} bytes are free, and the largest free chunk has ${grouped(timeline.largestFree[step])}.`;
  }
  const edits = timeline.edits[step];
  if (edits.length === 0) return step === 0 ? "Nothing has happened yet." : "There is no region, so nothing changes.";

  // The page does not store what kind of change a step made, so that is worked out from the edits.
  // `old` is the region's chunk before the step. A new allocation has none.
  const made = edits[0].added;
  const old = edits.flatMap((edit) => edit.removed).find((chunk) => chunk.used);
  if (!old) return describeSplit(edits);
  if (!made.used) return `Freed the chunk of ${sizeAndPlace(old)}. ${describeMerge(edits[0])}`;
  if (made.start === old.start) {
    if (made.size === old.size) return `The chunk of ${sizeAndPlace(old)} stays as it is.`;
    const how = made.size > old.size ? "Grew in place, into the free chunk behind" : "Shrank in place";
    return `${how}: the chunk at ${old.start} went from ${grouped(old.size)} to ${grouped(made.size)} bytes.`;
  }
  if (made.start < old.start && endOf(made) > old.start) {
    return `Slid into the free chunk in front: from ${sizeAndPlace(old)} to ${sizeAndPlace(made)}.`;
  }
  return `Moved from ${sizeAndPlace(old)} to ${sizeAndPlace(made)}. ${describeMerge(edits[edits.length - 1])}`;
}

/** @type {(edits: Edit[]) => string} */
function describeSplit([taken, rest]) {
  const source = `the free chunk of ${sizeAndPlace(taken.removed[0])}`;
  if (!rest) return `Took all of ${source}: there is nothing, or too little, to split off.`;
  return `Split ${source}: ${grouped(taken.added.size)} are now in use, and ${grouped(rest.added.size)} stay free.`;
}

/** @type {(edit: Edit) => string} */
function describeMerge({ added, removed }) {
  const neighbours = removed.filter((chunk) => !chunk.used);
  if (neighbours.length === 0) return "It had no free neighbour to merge with.";
  const side = neighbours[0].start === added.start ? "in front" : "behind";
  const which = neighbours.length === 2 ? "both neighbours" : `the free chunk ${side}`;
  return `Merged with ${which} into a free chunk of ${sizeAndPlace(added)}.`;
}

/**
 * The rows of a chunk's table, and its neighbours in its list.
 * @type {(data: PageData, timeline: Timeline, chunk: Chunk) => {rows: string[][], linked: Chunk[]}}
 */
function describeChunk(data, timeline, chunk) {
  const tag = chunk.used ? `${chunk.size + 1} (size + 1)` : `${chunk.size}`;
  const leading = [`Leading tag at ${place(chunk.start)}`, tag];
  const trailing = [`Trailing tag at ${place(endOf(chunk) - data.word)}`, tag];
  if (chunk.used) {
    const owner = chunk.id ? `, for ${regionName(chunk.id)}` : "";
    const region = [`Region at ${place(chunk.start + data.word)}`, `${grouped(chunk.size - 2 * data.word)} user bytes`];
    return { rows: [["In use", sizeAndPlace(chunk) + owner], leading, region, trailing], linked: [] };
  }
  if (data.isDump) return { rows: [["Free", sizeAndPlace(chunk)], leading, trailing], linked: [] };
  const bin = timeline.binOf(chunk);
  const list = timeline.bins()[bin];
  const linked = [1, -1].map((offset) => list[list.indexOf(chunk) + offset]);
  const links = linked.map((other, way) => {
    const target = other ? `the chunk at ${other.start}` : `the header of bin ${bin}`;
    // A 32-bit heap is never saved as a file, so its links have no stored values to show.
    if (!data.links) return [["Next in its bin", "Previous in its bin"][way], other ? target : "none"];
    // In a map, a bin's header has 4 bytes, and a tag or a link has 2. `way` is 0 for the forward link.
    const value = other ? other.start + data.links.toChunk[way] : 4 * bin + data.links.toHeader[way];
    return [`${["Forward", "Backward"][way]} link at ${chunk.start + 2 + 2 * way}`, `${value} (${target})`];
  });
  const rows = [["Free", `${sizeAndPlace(chunk)}, in bin ${bin}`], leading, ...links, trailing];
  return { rows, linked: linked.filter(Boolean) };
}
