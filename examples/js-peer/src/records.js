// Signed service records: specs/discovery.md, "Service records".

import { peerIdFromPublicKey } from '@libp2p/peer-id'
import { RecordEnvelope } from '@libp2p/peer-record'
import { z } from 'zod'
import { parseStrictly } from './canonical.js'
import { parsePeerId } from './identity.js'
import { members, textOf } from './json.js'

export const RECORD_PROTOCOL = '/mcp/record/1.0.0'
const PAYLOAD_TYPE = Buffer.from(RECORD_PROTOCOL)
const DOMAIN = 'mcp-service-record'
const HOUR = 3600
const LAST_TIME = 253402300799

/** @type {<T extends z.ZodType>(schema: T) => z.ZodType<z.infer<T> | undefined>} */
const optional = (schema) => schema.nullish().transform((value) => value ?? undefined)

export const ServiceRecord = z.object({
  name: z.string().refine((name) => name !== '' && name !== '*' && Buffer.byteLength(name) <= 1024),
  version: z.string(),
  capabilities: optional(z.array(z.string())),
  tools: optional(z.array(z.string())),
  metadata: optional(z.record(z.string(), z.json())),
})
const Payload = z.object({ peer: optional(z.string()), issued: optional(z.int()), expires: optional(z.int()), record: ServiceRecord })

/** @typedef {z.infer<typeof ServiceRecord>} ServiceRecord */

const unixNow = () => Math.floor(Date.now() / 1000)

/**
 * Signs a record for an hour.
 * @param {ServiceRecord} record
 * @param {import('@libp2p/interface').PrivateKey} key
 * @param {number} [now] In Unix seconds.
 * @returns {Promise<Uint8Array>} The envelope.
 */
export async function seal(record, key, now = unixNow()) {
  const payload = { peer: peerIdFromPublicKey(key.publicKey).toString(), issued: now, expires: now + HOUR, record }
  const marshal = () => Buffer.from(JSON.stringify(payload))
  return (await RecordEnvelope.seal({ domain: DOMAIN, codec: PAYLOAD_TYPE, marshal }, key)).marshal()
}

/**
 * Checks an envelope, in the order that the specification gives.
 * @param {Uint8Array} bytes
 * @param {string} provider The peer at the other end of the stream.
 * @param {number} [now] In Unix seconds.
 * @returns {Promise<{record: ServiceRecord} | {error: 'malformed' | 'forged' | 'stale'}>}
 */
export async function open(bytes, provider, now = unixNow()) {
  let envelope
  try {
    envelope = RecordEnvelope.createFromProtobuf(bytes)
  } catch {
    return { error: 'malformed' }
  }
  const signed = await envelope.validate(DOMAIN).catch(() => false)
  if (!signed || peerIdFromPublicKey(envelope.publicKey).toString() !== provider) return { error: 'forged' }

  const payload = PAYLOAD_TYPE.equals(envelope.payloadType) && parsePayload(envelope.payload)
  if (!payload) return { error: 'malformed' }
  const { peer = '', issued = 0, expires = 0, record } = payload
  if (parsePeerId(peer) !== provider) return { error: 'forged' }
  if (issued <= 0 || expires <= issued || expires > LAST_TIME || expires - issued > 24 * HOUR) return { error: 'malformed' }
  if (expires < now - 2 * HOUR || issued > now + 2 * HOUR) return { error: 'stale' }
  return { record }
}

/** @type {(bytes: Uint8Array) => z.infer<typeof Payload> | undefined} */
function parsePayload(bytes) {
  try {
    const text = textOf(bytes)
    const payload = Payload.parse(parseStrictly(text))
    const written = new Map(members(text))
    return ['issued', 'expires'].every((time) => /^(-?\d+|null)$/.test(written.get(time) ?? 'null')) ? payload : undefined
  } catch {
    return undefined
  }
}
