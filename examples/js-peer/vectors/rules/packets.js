// Packets and signatures: specs/stubs.md, "Profile B".

import { isUtf8 } from 'node:buffer'
import { Tokenizer, Type, decode, encode } from 'cborg'
import { crc16 } from './links.js'

/** @typedef {{type: number, number: number, tool: number, values: any[], status?: number}} Packet */

const MAX_PACKET = 4095
const MAX_LEVELS = 16
const READING = { useMaps: true, rejectDuplicateMapKeys: true, retainStringBytes: true, allowBigInt: true }

/** @type {(value: unknown, max: number) => boolean} */
const within = (value, max) => Number.isInteger(value) && value >= 0 && value <= max

/** @type {(value: unknown) => boolean} */
const isContainer = (value) => value instanceof Map || Array.isArray(value)

/** @type {(value: any) => number} */
const levels = (value) => (isContainer(value) ? 1 + Math.max(0, ...value.values().map(levels)) : 0)

/** @type {(value: any) => boolean} */
const hasContainerAsKey = (value) => isContainer(value) && (value.keys().some(isContainer) || value.values().some(hasContainerAsKey))

/** @type {(type: number, values: any[]) => boolean} Whether they suit a reply with the status 0. */
function suitsReply(type, values) {
  const [promises, limit, count, id, signature] = values
  if (type === 4) return values.length === 0 || within(promises, 0xff)
  if (type !== 3) return true
  const describes = values.length < 5 || (within(id, 0xff) && typeof signature === 'string')
  return within(promises, 0xff) && within(limit, 0xffff) && within(count, 0xff) && describes
}

/** @type {(body: Buffer) => boolean} The decoder would replace text that is not UTF-8. */
function hasGoodText(body) {
  for (const tokens = new Tokenizer(body, READING); !tokens.done(); ) {
    const { type, byteValue } = tokens.next()
    if (type === Type.string && byteValue && !isUtf8(byteValue)) return false
  }
  return true
}

/**
 * @param {Buffer} packet
 * @returns {Packet | undefined} Nothing if it is to be dropped.
 */
export function decodePacket(packet) {
  const body = packet.subarray(0, -2)
  if (packet.length > MAX_PACKET || !crc16(body).equals(packet.subarray(-2))) return undefined
  let map
  try {
    map = decode(body, READING)
  } catch {
    return undefined
  }
  if (!(map instanceof Map) || levels(map) > MAX_LEVELS || hasContainerAsKey(map) || !hasGoodText(body)) return undefined

  const [version, type, number, tool, status] = [0, 1, 2, 3, 5].map((key) => map.get(key))
  const values = map.get(4) ?? []
  const valid =
    version === 2 &&
    [1, 2, 3, 4].includes(type) &&
    within(number, 0xffff) &&
    within(tool, 0xff) &&
    Array.isArray(values) &&
    (map.has(5) ? type !== 1 && within(status, 0xff) : type !== 2) &&
    (status !== 0 || suitsReply(type, values))
  return valid ? { type, number, tool, values, ...(status !== undefined && { status }) } : undefined
}

/**
 * @param {Packet} packet
 * @param {string[]} [types] Those of its values, as a float is sent in the width of its type.
 * @returns {Buffer}
 */
export function encodePacket({ type, number, tool, values, status }, types = []) {
  const items = values.map((value, i) => (types[i] === 'f32' ? float32(value) : encode(value)))
  const array = items.length > 0 ? Buffer.concat([arrayHead(items.length), ...items]) : undefined
  const entries = [...[2, type, number, tool].map((n) => encode(n)), array, status === undefined ? undefined : encode(status)]
  const present = entries.flatMap((bytes, key) => (bytes ? [Buffer.of(key, ...bytes)] : []))
  const body = Buffer.concat([Buffer.of(0xa0 + present.length), ...present])
  return Buffer.concat([body, crc16(body)])
}

/** @type {(length: number) => Buffer} It is that integer, with the major type of an array. */
function arrayHead(length) {
  const [first, ...rest] = encode(length)
  return Buffer.of(0x80 | first, ...rest)
}

/** @type {(value: number) => Buffer} */
function float32(value) {
  const bytes = Buffer.of(0xfa, 0, 0, 0, 0)
  bytes.writeFloatBE(value, 1)
  return bytes
}

const NAME = String.raw`[\w-]{1,64}`
const SIGNATURE = new RegExp(String.raw`^(${NAME})?\(([^()]*)\)(?:->(.*))?$`)
const FIELD = new RegExp(String.raw`^(?:(${NAME}):)?([ui](?:8|16|24|32|64)|f32|f64|bool|string|bytes|array|map)(?:\[(\d+)\])?$`)

/**
 * @param {string} text
 * @returns {{name: string, request: object[], response: object[]} | undefined} Nothing if it is invalid.
 */
export function parseSignature(text) {
  const [whole, name = '', ...lists] = text.replaceAll(' ', '').match(SIGNATURE) ?? []
  const [request, response] = ['arg', 'value'].map((stem, i) =>
    (lists[i] ? lists[i].split(',') : []).map((field, place) => {
      const [, name = `${stem}${place + 1}`, type, number] = field.match(FIELD) ?? []
      return { name, type, ...(number && { [type === 'string' || type === 'bytes' ? 'max_size' : 'count']: Number(number) }) }
    }),
  )
  const known = ({ type, count = 1, max_size = count }) => type && max_size >= 1 && max_size <= MAX_PACKET
  const valid = (fields) => fields.every(known) && new Set(fields.map(({ name }) => name)).size === fields.length
  return whole && valid(request) && valid(response) ? { name, request, response } : undefined
}
