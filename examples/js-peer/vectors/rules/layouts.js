// The payloads of Profile A: specs/stubs.md, "Profile A". Fields are as in docs/devices.md.

import { isUtf8 } from 'node:buffer'

/** @typedef {Record<string, any>} Field */

const NUMBER = /^([uif])(\d+)(le|be)?$/

/** @type {(condition: unknown, fault: string) => void} */
function need(condition, fault) {
  if (!condition) throw new RangeError(fault)
}

/** @type {(field: Field) => number | undefined} The size of one value, if that is fixed. */
const sizeOf = ({ type, size }) => (type === 'bool' ? 1 : NUMBER.test(type) ? type.match(NUMBER)[2] / 8 : size)

/** @type {(field: Field, bytes: Buffer) => Buffer} Turns big-endian into the field's order, or back. */
function reorder({ type, swap_words }, bytes) {
  const ordered = type.endsWith('le') ? Buffer.from(bytes).reverse() : Buffer.from(bytes)
  return swap_words ? ordered.reverse().swap16() : ordered
}

/** @type {(field: Field, value: any) => Buffer} */
function packValue(field, value) {
  const { type, size, max_size = size, scale = 1, offset = 0 } = field
  if (type === 'pad') return Buffer.alloc(size)
  if (type === 'bool') return Buffer.of(Number(value))
  if (type === 'string' || type === 'bytes') {
    const bytes = Buffer.from(value, type === 'bytes' ? 'hex' : 'utf8')
    return Buffer.concat([bytes], size ?? Math.min(bytes.length, max_size))
  }
  const bytes = Buffer.alloc(sizeOf(field))
  if (type[0] === 'f') {
    bytes[bytes.length === 4 ? 'writeFloatBE' : 'writeDoubleBE'](value)
  } else {
    const raw = field.enum?.[value] ?? (typeof value === 'bigint' ? value : Math.round((value - offset) / scale))
    bytes.write(BigInt.asUintN(8 * bytes.length, BigInt(raw)).toString(16).padStart(2 * bytes.length, '0'), 'hex')
  }
  return reorder(field, bytes)
}

/** @type {(field: Field, bytes: Buffer) => any} */
function unpackValue(field, bytes) {
  const { type, max_size = Infinity, scale = 1, offset = 0 } = field
  need(bytes.length === (sizeOf(field) ?? bytes.length) && bytes.length <= max_size, 'a value has the wrong size')
  if (type === 'pad') return undefined
  if (type === 'bytes') return bytes.toString('hex')
  if (type === 'bool') return need(bytes[0] <= 1, 'a boolean is 0 or 1') ?? bytes[0] === 1
  if (type === 'string') {
    const text = bytes.includes(0) ? bytes.subarray(0, bytes.indexOf(0)) : bytes
    return need(isUtf8(text), 'a string is not UTF-8') ?? text.toString()
  }

  const ordered = reorder(field, bytes)
  if (type[0] === 'f') {
    const value = bytes.length === 4 ? shortest(ordered.readFloatBE()) : ordered.readDoubleBE()
    return need(Number.isFinite(value), 'a float is not finite') ?? value
  }
  const raw = BigInt[type[0] === 'i' ? 'asIntN' : 'asUintN'](8 * bytes.length, BigInt(`0x${ordered.toString('hex')}`))
  if (field.enum) {
    const name = Object.keys(field.enum).find((name) => BigInt(field.enum[name]) === raw)
    return need(name !== undefined, 'a value has no name') ?? name
  }
  if (!Number.isSafeInteger(Number(raw))) return raw
  return field.scale ? Number((Number(raw) * scale + offset).toPrecision(15)) : Number(raw) + offset
}

/** @type {(float: number) => number} The shortest decimal that is the same binary32. */
function shortest(float) {
  const decimals = Array.from({ length: 9 }, (_, i) => Number(float.toPrecision(i + 1)))
  return decimals.find((decimal) => Math.fround(decimal) === float) ?? float
}

/**
 * @param {Field[]} fields
 * @param {Record<string, any>} values
 * @returns {Buffer}
 */
export function pack(fields, values) {
  const present = fields.filter(({ name, optional }) => !optional || name in values)
  return Buffer.concat(
    present.map((field) => {
      const bytes = Buffer.concat([values[field.name]].flat().map((value) => packValue(field, value)))
      const head = 'tag' in field ? [field.tag, bytes.length] : field.prefixed ? [bytes.length] : []
      return Buffer.of(...head, ...bytes)
    }),
  )
}

/**
 * It throws a RangeError for a payload that is invalid.
 * @param {Field[]} fields
 * @param {Buffer} payload
 * @returns {Record<string, any>}
 */
export function unpack(fields, payload) {
  const values = {}
  let at = 0
  const take = (size) => need(at + size <= payload.length, 'the payload is short') ?? payload.subarray(at, (at += size))

  for (const field of fields.filter((field) => !('tag' in field))) {
    const one = () => unpackValue(field, take(sizeOf(field) ?? (field.prefixed ? take(1)[0] : payload.length - at)))
    const value = field.count ? Array.from({ length: field.count }, one) : one()
    if (field.type !== 'pad') values[field.name] = value
  }
  const tagged = fields.filter((field) => 'tag' in field)
  while (at < payload.length) {
    need(tagged.length > 0, 'the payload is long')
    const [tag, size] = take(2)
    const bytes = take(size)
    const field = tagged.find((field) => field.tag === tag)
    if (!field) continue
    need(!(field.name in values), 'a tag is repeated')
    values[field.name] = unpackValue(field, bytes)
  }
  need(tagged.every(({ name, optional }) => optional || name in values), 'a tag is missing')
  return values
}
