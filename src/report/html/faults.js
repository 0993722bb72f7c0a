// Marks the faults of a damaged map or dump. The bins' lists cannot be trusted, so they are not drawn.

/** @param {HeapView} view @param {Damage} damage */
function markFaults(view, damage) {
  /** @type {(start: number) => HTMLElement | null} */
  const boxAt = (start) => view.part(`.heap [data-start="${start}"]`);
  for (const start of damage.unreadable) boxAt(start).className = "chunk unreadable";
  const items = damage.faults.map(({ start, offset, message }) => {
    boxAt(start)?.classList.add("faulty");
    const item = element("li", "", `At ${data.isDump ? "" : "offset "}${place(offset)}, ${message}.`);
    if (boxAt(start)) item.dataset.start = String(start);
    return item;
  });
  view.part(".faults").replaceChildren(...items);
}

/**
 * The rows of a chunk's table in a damaged heap. The tags are shown as they were found, right or wrong.
 * @type {(damage: Damage, chunk: Chunk) => string[][]}
 */
function describeDamaged(damage, chunk) {
  const status = damage.unreadable.includes(chunk.start) ? "Unreadable" : chunk.used ? "In use" : "Free";
  const [leading, trailing] = damage.tags[chunk.start];
  const faults = damage.faults.filter((fault) => fault.start === chunk.start);
  return [
    [status, sizeAndPlace(chunk)],
    [`Leading tag at ${place(chunk.start)}`, String(leading)],
    [`Trailing tag at ${place(endOf(chunk) - data.word)}`, String(trailing)],
    ...faults.map((fault) => [`Fault at ${place(fault.offset)}`, fault.message]),
  ];
}
