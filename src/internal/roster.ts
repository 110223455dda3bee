/** A value's place in a {@link Roster}. */
export interface Place<T> {
  readonly value: T
  previous: Place<T> | undefined
  next: Place<T> | undefined
}

/**
 * Values in the order that they came, for those that come and go with each request. A long-lived `Set` would do, but V8
 * rebuilds its table among the old objects, and each discarded table keeps finished requests alive until a full collection.
 */
export class Roster<T> {
  size = 0
  #first: Place<T> | undefined
  #last: Place<T> | undefined

  add(value: T): Place<T> {
    const place = { value, previous: this.#last, next: undefined }
    if (this.#last) this.#last.next = place
    else this.#first = place
    this.#last = place
    this.size++
    return place
  }

  /** It does nothing the second time. */
  remove(place: Place<T>): void {
    const { previous, next } = place
    if (!previous && this.#first !== place) return
    if (previous) previous.next = next
    else this.#first = next
    if (next) next.previous = previous
    else this.#last = previous
    place.previous = place.next = undefined
    this.size--
  }

  /** The oldest that passes the test. */
  find(test: (value: T) => unknown): T | undefined {
    let place = this.#first
    while (place && !test(place.value)) place = place.next
    return place?.value
  }

  values(): T[] {
    const values: T[] = []
    for (let place = this.#first; place; place = place.next) values.push(place.value)
    return values
  }
}
