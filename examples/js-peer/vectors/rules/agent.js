// What an agent makes of a message, beyond its YANG module: specs/agents.md.

import { createHash } from 'node:crypto'
import { z } from 'zod'
import { COMMU_TYPES, INPUTS } from './agent-module.js'

const MAX_PARAM = 2 ** 30
const ENDS = ['failed', 'cancelled']

/** @type {Record<string, string[]>} What each status may become. */
export const NEXT = {
  created: ['created', 'processing', ...ENDS],
  processing: ['processing', 'blocked', 'suspended', 'finished', ...ENDS],
  blocked: ['suspended', 'finished', ...ENDS],
  suspended: ['suspended', 'processing', ...ENDS],
  finished: [],
  failed: [],
  cancelled: [],
}

/**
 * @param {string} tool
 * @param {unknown} args
 * @returns {{canonical: object} | {refusal: string, beyond_yang: boolean}}
 */
export function parse(tool, args) {
  const { data: message, error } = INPUTS[tool].safeParse(args)
  if (error) {
    const reason = error.issues.map(({ message }) => message).find((message) => ['over_limit', 'not_supported'].includes(message))
    return { refusal: reason ?? 'invalid_message', beyond_yang: false }
  }
  const commuType = COMMU_TYPES[tool]
  const isChunk = tool === 'data_put' || tool === 'data_get'
  const refusal =
    (message.commuType ?? commuType) !== commuType
      ? 'invalid_message'
      : message['data-params']?.map(isChunk ? encodingFault : paramFault).find(Boolean)
  return refusal ? { refusal, beyond_yang: true } : { canonical: { ...message, commuType } }
}

/** @type {(param: Record<string, any>) => string | undefined} */
const encodingFault = ({ data = '', encoding }) => (encoding && !z.base64().safeParse(data).success ? 'invalid_message' : undefined)

/** @type {(param: Record<string, any>) => string | undefined} */
function paramFault(param) {
  const { data, encoding, chunked, dataSize, sha256 } = param
  const size = /^\d+$/.test(dataSize) ? Number(dataSize) : undefined
  if (encodingFault(param) || (chunked && size === undefined)) return 'invalid_message'
  if (size > MAX_PARAM) return 'over_limit'
  if (data === undefined) return undefined
  const bytes = Buffer.from(data, encoding)
  const digest = createHash('sha256').update(bytes).digest('hex')
  if ((size ?? bytes.length) !== bytes.length || (sha256?.toLowerCase() ?? digest) !== digest) return 'bad_data'
}

const SECTIONS = {
  'target object': ['target', 'object'],
  'task description': ['description', 'description'],
  'environmental information': ['environment', 'environmentInput'],
}

/**
 * @param {string} content
 * @returns {{target: string, description: string, environment: string}}
 */
export function sections(content) {
  const found = { target: '', description: '', environment: '' }
  const [, ...pieces] = content.split(new RegExp(`## ?(${Object.keys(SECTIONS).join('|')})`))
  for (let i = 0; i < pieces.length; i += 2) {
    const [name, tag] = SECTIONS[pieces[i]]
    const text = pieces[i + 1].trim().replace(new RegExp(`^<${tag}>(.*?)(</${tag}>.*)?$`, 's'), '$1')
    found[name] = `${found[name]}\n${text.trim()}`.trim()
  }
  return found
}
