// The state of one heap at any step, rebuilt from the changes that the page stores.

/**
 * @typedef {{start: number, size: number, used: boolean, born: number, id?: string}} Chunk
 *   `born` is higher for a newer chunk. A bin's list needs it, since the newest chunk of a size is first.
 *   `id` is the trace's name for the region.
 * @typedef {{index: number, removed: Chunk[], added: Chunk}} Edit
 *   At `index` in the array of chunks, `added` took the place of `removed`.
 * @typedef {{policy: ?string, chunks: number[], listOrder: number[], made: number[][], largestFree: number[],
 *   failedSteps: number[]}} PolicyRun
 *   One panel's data. `PolicyRun` in mod.rs describes the fields.
 * @typedef {{name: string, toHeader: number[], toChunk: number[]}} Links
 *   A map stores a link as its target's offset plus a constant: `toHeader` if the target is a bin's
 *   header, or else `toChunk`. Each is a pair, for the forward link and the backward link.
 * @typedef {{faults: {offset: number, start: ?number, message: string}[], unreadable: number[],
 *   tags: Object<number, number[]>}} Damage
 *   `start` is the start of the chunk that holds the fault. `unreadable` has the start of each run of
 *   bytes that cannot be read as chunks. `tags` maps a chunk's start to its leading and trailing tags.
 * @typedef {{title: string, kind: ?string, isDump?: boolean, word: number, limits: number[], links: ?Links, stepsBefore: number,
 *   unit: string, steps: [number, string, ?string][], runs: PolicyRun[], damage?: Damage}} PageData
 *   `word` is the size of a tag in bytes, and `limits` has the largest chunk size of each bin.
 *   `stepsBefore` counts the trace's steps before the page's first. A step has the three fields of
 *   `PageStep` in mod.rs. The first is its position in the trace, which `unit` calls a "line" or an "item".
 */

/** @type {(chunk: Chunk) => number} */
const endOf = (chunk) => chunk.start + chunk.size;

/** @type {(chunks: Chunk[], used: boolean) => number} */
const bytesIn = (chunks, used) => chunks.reduce((sum, chunk) => sum + (chunk.used === used ? chunk.size : 0), 0);

/** Each chunk is stored as its start and its tag. An odd tag means in use. @type {(numbers: number[]) => Chunk[]} */
function decodeChunks(numbers) {
  return Array.from({ length: numbers.length / 2 }, (_, i) => {
    const tag = numbers[2 * i + 1];
    return { start: numbers[2 * i], size: tag - (tag % 2), used: tag % 2 === 1, born: 0 };
  });
}

class Timeline {
  /** @param {PageData} data @param {PolicyRun} run */
  constructor(data, run) {
    this.limits = data.limits;
    this.failedSteps = new Set(run.failedSteps);
    /** The chunks at the current step, by address. */
    this.chunks = decodeChunks(run.chunks);
    run.listOrder.forEach((start, rank) => (this.chunks[this.indexAt(start)].born = -rank));
    this.capacity = endOf(this.chunks[this.chunks.length - 1]) - this.chunks[0].start;

    const largestAtFirst = this.chunks.reduce((most, chunk) => (chunk.used ? most : Math.max(most, chunk.size)), 0);
    // `largestFree`, `usedBytes` and `edits` have an entry for each step. Entry 0 is the start.
    this.largestFree = [largestAtFirst, ...run.largestFree];
    this.usedBytes = [bytesIn(this.chunks, true)];
    /** @type {Edit[][]} */
    this.edits = [[]];

    // Every step is played once here to find its edits, which `seek` can then undo and redo.
    let births = 0;
    run.made.forEach((numbers, step) => {
      const [, operation, movedTo] = data.steps[step];
      const id = movedTo ?? operation.split(" ")[1];
      const edits = decodeChunks(numbers).map((chunk) => this.place({ ...chunk, id, born: ++births }));
      const gains = edits.map((edit) => bytesIn([edit.added], true) - bytesIn(edit.removed, true));
      this.usedBytes.push(gains.reduce((sum, gain) => sum + gain, this.usedBytes[step]));
      this.edits.push(edits);
    });
    this.step = run.made.length;
  }

  /** The index of the first chunk that ends after `offset`. @type {(offset: number) => number} */
  indexAt(offset) {
    let low = 0;
    let high = this.chunks.length;
    while (low < high) {
      const middle = (low + high) >> 1;
      if (endOf(this.chunks[middle]) > offset) high = middle;
      else low = middle + 1;
    }
    return low;
  }

  /** Puts a chunk in the place of all that it overlaps. @type {(added: Chunk) => Edit} */
  place(added) {
    const index = this.indexAt(added.start);
    let past = index;
    while (past < this.chunks.length && this.chunks[past].start < endOf(added)) past++;
    return { index, added, removed: this.chunks.splice(index, past - index, added) };
  }

  /** Redoes or undoes edits until the chunks are those after `step`. @param {number} step */
  seek(step) {
    while (this.step < step) {
      for (const edit of this.edits[++this.step]) this.chunks.splice(edit.index, edit.removed.length, edit.added);
    }
    while (this.step > step) {
      for (const edit of [...this.edits[this.step--]].reverse()) this.chunks.splice(edit.index, 1, ...edit.removed);
    }
  }

  /** @type {(step: number) => number} */
  fragmentation(step) {
    const free = this.capacity - this.usedBytes[step];
    return free === 0 ? 0 : 1 - this.largestFree[step] / free;
  }

  /** @type {(chunk: Chunk) => number} */
  binOf(chunk) {
    return this.limits.findIndex((limit) => chunk.size <= limit);
  }

  /** Each bin's list, from its head. @returns {Chunk[][]} */
  bins() {
    /** @type {Chunk[][]} */
    const bins = this.limits.map(() => []);
    for (const chunk of this.chunks) if (!chunk.used) bins[this.binOf(chunk)].push(chunk);
    return bins.map((list) => list.sort((a, b) => a.size - b.size || b.born - a.born));
  }
}
