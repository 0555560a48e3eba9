// A virtual clock, and the events that wait on it.

export class Timeline {
  time = 0;
  private readonly heap: { at: number; run: () => void }[] = [];
  private hasSettled = false;

  after(delay: number, run: () => void) {
    const { heap } = this;
    const event = { at: this.time + delay, run };
    let index = heap.length;
    for (; index > 0 && heap[(index - 1) >> 1].at > event.at; index = (index - 1) >> 1)
      heap[index] = heap[(index - 1) >> 1];
    heap[index] = event;
  }

  /** Says that a promise has been settled, so that those who wait for it run before time goes on. */
  settled() {
    this.hasSettled = true;
  }

  async runUntil(end: number) {
    while (this.heap.length > 0 && this.heap[0].at <= end) {
      const { at, run } = this.takeFirst();
      this.time = at;
      run();
      if (!this.hasSettled) continue;
      this.hasSettled = false;
      for (let turn = 0; turn < 4; turn++) await undefined;
    }
    this.time = end;
  }

  private takeFirst() {
    const { heap } = this;
    const first = heap[0];
    const last = heap.pop();
    let index = 0;
    for (let child = 1; child < heap.length; index = child, child = 2 * child + 1) {
      if (child + 1 < heap.length && heap[child + 1].at < heap[child].at) child++;
      if (heap[child].at >= last.at) break;
      heap[index] = heap[child];
    }
    if (heap.length > 0) heap[index] = last;
    return first;
  }
}
