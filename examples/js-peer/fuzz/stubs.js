// What is read from a stub's link: frames, COBS, chunks, packets, signatures and payloads.

import assert from 'node:assert/strict'
import { pack, unpack } from '../vectors/rules/layouts.js'
import { crc16, cut, encodeFrame, findFrames, join, stuff, unstuff } from '../vectors/rules/links.js'
import { decodePacket, encodePacket, parseSignature } from '../vectors/rules/packets.js'

/** @type {(hex: string) => Buffer} */
const bytes = (hex) => Buffer.from(hex, 'hex')

/** @type {import('./run.js').Target} */
export default (vectors) => {
  const conversation = vectors.self_describing.steps.flatMap(({ request, reply }) => [request, reply])
  const packets = [...conversation, ...[...vectors.accepted_packets, ...vectors.rejected_packets].map(({ packet }) => packet)]

  /** What is found on a line is there, and a frame that follows any noise is found or overlapped. */
  function frames(mutator) {
    const format = mutator.pick(vectors.table)
    const { request, reply } = mutator.pick(format.steps)
    const line = Buffer.concat([mutator.bytes(bytes(request + reply)), bytes(format.boot)])
    let at = 0
    for (const found of findFrames(format, line)) {
      const whole = encodeFrame(format, found)
      assert(line.includes(whole, at))
      at = line.indexOf(whole, at) + whole.length
    }
    assert(at > 0)
  }

  function cobs(mutator) {
    const data = mutator.bytes(bytes(mutator.pick(vectors.cobs)[mutator.pick(['data', 'stuffed'])]))
    assert(!stuff(data).includes(0) && data.equals(unstuff(stuff(data))))
    assert((unstuff(data)?.length ?? 0) <= data.length)
  }

  /** One chunk that is changed spoils no later packet. */
  function chunks(mutator) {
    const { packet, size } = mutator.pick(vectors.chunks)
    const sound = cut(bytes(packet), size)
    const at = mutator.below(sound.length)
    assert.deepEqual(join([...sound.with(at, mutator.bytes(sound[at])), ...sound]).at(-1), bytes(packet))
  }

  /** The CRC is made right, or little would get past it. */
  function packet(mutator) {
    const body = mutator.bytes(bytes(mutator.pick(packets)).subarray(0, -2))
    const read = decodePacket(Buffer.concat([body, crc16(body)]))
    if (!read) return
    const again = decodePacket(encodePacket(read))
    assert.deepEqual({ ...again, values: again?.values.length }, { ...read, values: read.values.length })
  }

  function signature(mutator) {
    const read = parseSignature(mutator.bytes(Buffer.from(mutator.pick(vectors.signatures).signature)).toString())
    if (!read) return
    const written = (fields) => fields.map(({ name, type, count, max_size = count }) => `${name}:${type}${max_size ? `[${max_size}]` : ''}`)
    assert.deepEqual(parseSignature(`${read.name}(${written(read.request)})->${written(read.response)}`), read)
  }

  function payload(mutator) {
    const { fields, payload } = mutator.pick([...vectors.layouts, ...vectors.payloads])
    let values
    try {
      values = unpack(fields, mutator.bytes(bytes(payload)))
    } catch (error) {
      return assert(error instanceof RangeError && !error.code, error) // Node.js's own have a code
    }
    assert.deepEqual(unpack(fields, pack(fields, values)), values)
  }

  return (mutator) => mutator.pick([frames, cobs, chunks, packet, packet, signature, payload])(mutator)
}
