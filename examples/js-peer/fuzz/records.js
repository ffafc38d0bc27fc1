// Service records: the frames of an answer, envelopes, and payloads under a good signature.

import assert from 'node:assert/strict'
import { generateKeyPairFromSeed } from '@libp2p/crypto/keys'
import { peerIdFromPrivateKey } from '@libp2p/peer-id'
import { RecordEnvelope } from '@libp2p/peer-record'
import { matches } from '../src/discovery.js'
import { RpcError } from '../src/errors.js'
import { frame, readFrames } from '../src/frames.js'
import { parsePeerId } from '../src/identity.js'
import { RECORD_PROTOCOL, open } from '../src/records.js'

const key = await generateKeyPairFromSeed('Ed25519', Buffer.alloc(32, 1))
const self = peerIdFromPrivateKey(key).toString()

/** @type {import('./run.js').Target} */
export default ({ cases }) => {
  const valid = cases.filter(({ error }) => !error)
  const ours = valid.filter(({ provider }) => provider === self)

  /** No change to an envelope makes another record of it. */
  async function envelope(mutator) {
    const { envelope, provider, now } = mutator.pick(valid)
    const bytes = Buffer.from(envelope, 'hex')
    const outcome = await open(mutator.bytes(bytes), provider, now)
    if (!outcome.error) assert.deepEqual(outcome, await open(bytes, provider, now))
  }

  /** A record that is taken is the one in the payload, is current, and can be searched. */
  async function payload(mutator) {
    const { payload, now } = mutator.pick(ours)
    const changed = mutator.below(2) ? mutator.json(payload) : mutator.bytes(Buffer.from(payload))
    const sealed = await RecordEnvelope.seal({ domain: 'mcp-service-record', codec: Buffer.from(RECORD_PROTOCOL), marshal: () => changed }, key)
    const { record, error } = await open(sealed.marshal(), self, now)
    if (error) return assert.match(error, /^(malformed|forged|stale)$/)
    const claim = JSON.parse(changed)
    assert.equal(parsePeerId(claim.peer), self)
    assert(claim.issued <= now + 7200 && claim.expires >= now - 7200 && claim.expires - claim.issued <= 86400)
    assert(record.name === claim.record.name && typeof record.version === 'string')
    assert(matches(record, { service: record.name, capability: record.capabilities?.[0], tool: record.tools?.[0] }))
  }

  /** An answer has the same frames, and the same fault, however it is cut up. */
  async function answer(mutator) {
    const bytes = mutator.bytes(Buffer.concat([2, 0, 9].map((size) => frame(Buffer.alloc(size, size)))))
    const [i, j] = [mutator.below(bytes.length), mutator.below(bytes.length)].sort((a, b) => a - b)
    const whole = await framesIn([bytes])
    assert.deepEqual(await framesIn([bytes.subarray(0, i), bytes.subarray(i, j), bytes.subarray(j)]), whole)
    const read = Buffer.concat(whole.payloads.map(frame))
    assert(read.equals(whole.code ? bytes.subarray(0, read.length) : bytes))
  }

  return (mutator) => mutator.pick([envelope, payload, payload, answer])(mutator)
}

/** @type {(chunks: Buffer[]) => Promise<{payloads: Buffer[], code?: number}>} */
async function framesIn(chunks) {
  const payloads = []
  try {
    for await (const payload of readFrames(ReadableStream.from(chunks))) payloads.push(payload)
  } catch (error) {
    if (error instanceof RpcError) return { payloads, code: error.code }
    throw error
  }
  return { payloads }
}
