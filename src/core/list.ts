/** A member's place in a {@link List}, by which it leaves. */
export interface Place<T> {
  value: T;
  previous: Place<T> | undefined;
  next: Place<T> | undefined;
}

/** A queue that any member can leave in constant time. A `Set` slows down when it is emptied from the front. */
export class List<T> {
  first: Place<T> | undefined = undefined;
  last: Place<T> | undefined = undefined;
  size = 0;

  add(value: T): Place<T> {
    const place: Place<T> = { value, previous: this.last, next: undefined };
    if (this.last) this.last.next = place;
    else this.first = place;
    this.last = place;
    this.size++;
    return place;
  }

  /** Each place may be removed once. */
  remove(place: Place<T>): void {
    const { previous, next } = place;
    if (previous) previous.next = next;
    else this.first = next;
    if (next) next.previous = previous;
    else this.last = previous;
    place.previous = place.next = undefined;
    this.size--;
  }

  /** A copy, so that members may leave while it is walked. */
  newestFirst(): T[] {
    const values: T[] = [];
    for (let place = this.last; place; place = place.previous) values.push(place.value);
    return values;
  }
}
