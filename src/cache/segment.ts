import { Deque } from './deque.js'
import type { Entry } from './entry.js'

/** The entries of one segment whose sizes are within a factor of two, least recently used first. */
export class Lane extends Deque<Entry> {
  readonly segment: Segment
  readonly sizeClass: number

  constructor(segment: Segment, sizeClass: number) {
    super()
    this.segment = segment
    this.sizeClass = sizeClass
  }
}

/** A part of the cache, with a lane for each size class, so that it can give up heavy entries first. */
export class Segment {
  readonly lanes: Lane[] = []
  size = 0
  #lastLane: Lane | undefined

  push(entry: Entry, size: number): void {
    const sizeClass = size === 1 ? 0 : Math.floor(Math.log2(size))
    let lane = this.#lastLane
    if (lane?.sizeClass !== sizeClass) lane = this.#lastLane = this.#laneFor(sizeClass)
    lane.push(entry)
    this.size += size
  }

  /** Of each lane's least recently used entry, the one with the lowest score. */
  lowest(score: (entry: Entry) => number, spared?: Entry): Entry | undefined {
    let lowest: Entry | undefined
    for (const { first } of this.lanes) {
      const entry = first === spared ? first?.next : first
      if (entry && (!lowest || score(entry) < score(lowest))) lowest = entry
    }
    return lowest
  }

  #laneFor(sizeClass: number): Lane {
    let lane = this.lanes.find((lane) => lane.sizeClass === sizeClass)
    if (!lane) this.lanes.push((lane = new Lane(this, sizeClass)))
    return lane
  }
}
