// The types of a report's members: specs/d2d.md, "Malformed reports".

import { z } from 'zod'
import { parseStrictly } from './canonical.js'
import { parsePeerId } from './identity.js'

const URI = /^urn:ietf:params:xml:ns:yang:ietf-mcp\/report\/[0-9a-f]{32}$/

/** @type {(schema: z.ZodType, empty: unknown) => z.ZodType} What is null or absent counts as empty. */
const orElse = (schema, empty) => schema.nullish().transform((value) => value ?? empty)

/** @type {(shape: z.ZodRawShape) => z.ZodType} */
const object = (shape) => z.preprocess((value) => value ?? {}, z.object(shape))

/** @type {(element: z.ZodType) => z.ZodType} */
const list = (element) => orElse(z.array(element), [])

const text = orElse(z.string(), '')
const flag = orElse(z.boolean(), false)
const time = z.iso.datetime({ offset: true }).regex(/T\d\d:\d\d:/)
const nonce = z.string().regex(/^(0|[1-9]\d{0,19})$/).transform(BigInt).pipe(z.uint64())

/** @type {(names: string) => z.ZodRawShape} */
const texts = (names) => Object.fromEntries(names.split(' ').map((name) => [name, text]))

const Report = z.object({
  version: z.literal(1n),
  uri: z.string().regex(URI),
  mesh: z.string().transform(parsePeerId).pipe(z.string()),
  ...texts('creator intent verdict cause hypothesis summary summary_by'),
  created: time.nullish(),
  suspect: object({ ...texts('node interface'), rule: object({ ...texts('acl comment text'), handle: z.int64().nullish() }) }),
  fix: object(texts('summary tool approval error')),
  path: list(object(texts('node address in out'))),
  missing: list(object({ ...texts('node what reason'), untrusted: flag })),
  participants: list(object({ ...texts('node peer_id certificate via'), signs: flag })),
  evidence: list(object({ ...texts('node time error signature'), nonce: orElse(nonce, 0n), request: object(texts('run label call')) })),
  findings: list(text),
  signatures: z.record(z.string(), text).nullish(),
})

/**
 * Returns the members that the specification names, and throws if the report is malformed.
 * @param {string} json
 * @returns {z.infer<typeof Report>}
 */
export const formOf = (json) => Report.parse(parseStrictly(json, (value, source) => (/^-?\d{1,20}$/.test(source) ? BigInt(source) : value)))
