// Work put off to the end of the event loop's turn, after every ready socket has been read.
// Writing then, in a batch, wakes each peer less often, and lets a head and its body share a write.

import { crash } from './crash.ts';

export interface TurnTask {
  onTurnEnd(): void;
}

const tasks: TurnTask[] = [];

export function atTurnEnd(task: TurnTask): void {
  if (tasks.push(task) === 1) setImmediate(runTasks);
}

function runTasks(): void {
  try {
    // Tasks that are added on the way run in this same pass.
    for (const task of tasks) task.onTurnEnd();
  } catch (error) {
    crash(error);
  }
  tasks.length = 0;
}
