/** What a node carries so that it can stand in one deque without a wrapper. */
export interface Linked<T extends Linked<T>> {
  deque: Deque<T> | undefined
  previous: T | undefined
  next: T | undefined
}

/** An intrusive doubly linked list: every operation is O(1) and allocates nothing. */
export class Deque<T extends Linked<T>> {
  first: T | undefined
  last: T | undefined

  push(node: T): void {
    node.deque = this
    node.previous = this.last
    if (this.last) this.last.next = node
    else this.first = node
    this.last = node
  }

  remove(node: T): void {
    const { previous, next } = node
    if (previous) previous.next = next
    else this.first = next
    if (next) next.previous = previous
    else this.last = previous
    node.deque = node.previous = node.next = undefined
  }

  moveToBack(node: T): void {
    const { previous, next } = node
    if (!next) return
    if (previous) previous.next = next
    else this.first = next
    next.previous = previous
    node.next = undefined
    node.previous = this.last
    this.last = this.last!.next = node
  }

  *[Symbol.iterator](): Generator<T> {
    for (let node = this.first; node; node = node.next) yield node
  }
}
