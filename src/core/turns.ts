/** Runs the tasks that have one key one after another, in the order given. Each keeps its caller's async context. */
export class Turns<Key> {
  readonly #lastTasks = new Map<Key, Promise<unknown>>();

  async run<T>(key: Key, task: () => Promise<T>): Promise<T> {
    const turn = (this.#lastTasks.get(key) ?? Promise.resolve()).then(task, task);
    this.#lastTasks.set(key, turn);
    try {
      return await turn;
    } finally {
      if (this.#lastTasks.get(key) === turn) this.#lastTasks.delete(key);
    }
  }
}
