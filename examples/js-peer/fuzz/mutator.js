// Random changes to bytes and to JSON, the same for the same seed.

import { isObject } from '../src/json.js'

/** Bytes that mean something in JSON, in CBOR, in a frame or in a signature. */
const TELLING = Buffer.from('{}[]()",:\\ -.09e~\0\x18\x1b\x5f\x7e\x7f\x80\x9f\xa0\xbf\xc0\xf6\xf7\xf9\xff', 'latin1')

/** As text, since some cannot be written by JSON.stringify. */
const VALUES = [
  ...'null true false 0 -0 -1 1 1.5 1e3 1e999 9007199254740993 253402300800 [] [null] ["a"] [{}] {} {"a":1,"a":2} {"__proto__":1}'.split(' '),
  ...['', '*', '0', '01', '18446744073709551616', 'é\0', '\ud800', '__proto__', 'x'.repeat(1025)].map((text) => JSON.stringify(text)),
]
const HOLE = 'a hole for the mutator'

export class Mutator {
  /** What the last change has made, for the report of a failure. */
  last = Buffer.alloc(0)
  #state

  /** @param {number} seed */
  constructor(seed) {
    this.#state = BigInt(Math.trunc(seed))
  }

  /** @type {(limit: number) => number} A whole number from 0, by Knuth's MMIX generator. */
  below(limit) {
    this.#state = BigInt.asUintN(64, this.#state * 6364136223846793005n + 1442695040888963407n)
    return Math.floor((Number(this.#state >> 32n) / 2 ** 32) * limit)
  }

  /** @type {<T>(choices: ArrayLike<T>) => T} */
  pick(choices) {
    return choices[this.below(choices.length)]
  }

  /** @type {(bytes: Buffer) => Buffer} Changes a few bytes, or drops or repeats a stretch of them. */
  bytes(bytes) {
    do {
      const at = this.below(bytes.length + 1)
      const stretch = bytes.subarray(at, at + 1 + this.below(this.pick([1, 8, 300])))
      const [put, dropped] = this.pick([
        [[bytes[at] ^ (1 << this.below(8))], 1],
        [[this.below(256)], 1],
        [[this.pick(TELLING)], this.below(2)],
        [[], stretch.length],
        [Buffer.concat(Array(this.pick([1, 1, 20])).fill(stretch)), 0],
      ])
      bytes = Buffer.concat([bytes.subarray(0, at), Buffer.from(put), bytes.subarray(at + dropped)])
    } while (this.below(2))
    return (this.last = bytes)
  }

  /** @type {(text: string) => Buffer} Drops, adds or replaces one value in an object's JSON. */
  json(text) {
    const root = JSON.parse(text)
    const places = [...placesIn(root)]
    const [holder, key] = this.pick(places)
    const [otherHolder, otherKey] = this.pick(places)
    const depth = 1 + this.below(this.pick([20, 6000]))
    const value = this.pick([this.pick(VALUES), this.pick(VALUES), JSON.stringify(otherHolder[otherKey]), '['.repeat(depth) + ']'.repeat(depth)])
    if (this.below(6) > 0) holder[this.below(6) > 0 ? key : otherKey] = HOLE
    else if (Array.isArray(holder)) holder.splice(key, 1)
    else delete holder[key]
    return (this.last = Buffer.from(JSON.stringify(root).replace(`"${HOLE}"`, () => value)))
  }
}

/** @type {(holder: any) => Generator<[holder: any, key: string]>} */
function* placesIn(holder) {
  for (const key of isObject(holder) || Array.isArray(holder) ? Object.keys(holder) : []) {
    yield [holder, key]
    yield* placesIn(holder[key])
  }
}
