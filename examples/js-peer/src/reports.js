// Verifies the report of a diagnosis: specs/d2d.md, "Verifying". It has no
// roster, and so knows of no revocation.

import { createPublicKey, verify } from 'node:crypto'
import { base58btc } from 'multiformats/bases/base58'
import { z } from 'zod'
import { canonical, parseStrictly } from './canonical.js'
import { textOf } from './json.js'
import { formOf } from './report-form.js'

const MAX_REPORT = 6 * 1024 * 1024
const MAX_TOKENS = 9
const MAX_CERTIFICATE = 16 * 1024
const MEMBER_NAME = /^(?!mesh$)[a-z0-9_-]{1,63}$/
const PEER_ID_PREFIX = Buffer.from('002408011220', 'hex')

export const RESULT_CONTEXT = 'mcpmesh d2d result 1'
export const REPORT_CONTEXT = 'mcpmesh d2d report 1'

const Claims = z.object({
  iat: z.int().nullish(),
  seq: z.int().nullish(),
  name: z.string().nullish(),
  since: z.int().nullish(),
  exp: z.int().nullish(),
  addrs: z.array(z.string().nullable()).nullish(),
  relay: z.boolean().nullish(),
})

/**
 * @param {Uint8Array} bytes The report.
 * @param {string} mesh The id of the mesh that is trusted, in base58.
 * @returns {string | undefined} The name of the first check that fails.
 */
export function refusalOf(bytes, mesh) {
  const read = bytes.length <= MAX_REPORT && attempt(() => readReport(textOf(bytes)))
  if (!read) return 'malformed'
  const { report, signatures, input, resultInputs } = read
  if (report.mesh !== mesh) return 'mesh'

  const peers = new Map(report.participants.map(({ node, peer_id }) => [node, peer_id]))
  if (peers.size < report.participants.length || !report.participants.every((one) => attempt(() => isCertified(one, mesh)))) {
    return 'certificate'
  }

  const signers = report.participants.filter(({ signs }) => signs).map(({ node }) => node)
  if (signatures.size !== signers.length || ![...signatures.keys(), report.creator].every((node) => signers.includes(node))) return 'signers'
  if (!signers.every((node) => isSignature(signatures.get(node), input, peers.get(node)))) return 'signature'

  const run = report.uri.split('/').at(-1)
  const seen = new Map(peers.keys().map((node) => [node, { nonce: 0n, labels: new Set() }]))
  for (const [i, { node, nonce, request, signature }] of report.evidence.entries()) {
    if (!isSignature(signature, resultInputs[i], peers.get(node))) return 'evidence'
    const earlier = seen.get(node)
    if (request.run !== run || nonce <= earlier.nonce || earlier.labels.has(request.label)) return 'replay'
    earlier.nonce = nonce
    earlier.labels.add(request.label)
  }
}

/**
 * Returns a report, and what is signed of it and of each result. That has its unknown members too.
 * @param {string} text
 * @returns {{report: ReturnType<typeof formOf>, signatures: Map<string, unknown>, input: Buffer, resultInputs: Buffer[]}}
 */
function readReport(text) {
  const report = formOf(text)
  const { signatures, ...signed } = parseStrictly(text, (value) => Math.min(Math.max(value, -Number.MAX_VALUE), Number.MAX_VALUE))
  const resultInput = ({ signature, ...result }) => signingInput(RESULT_CONTEXT, result)
  return {
    report,
    signatures: new Map(Object.entries(signatures ?? {})),
    input: signingInput(REPORT_CONTEXT, signed),
    resultInputs: (signed.evidence ?? []).map((result) => resultInput(result ?? {})),
  }
}

/** @type {(context: string, object: object) => Buffer} */
export const signingInput = (context, object) => Buffer.from(`${context}\0${canonical(object)}`)

/** @type {(participant: Record<string, any>, mesh: string) => boolean} It may throw instead of giving false. */
function isCertified({ node, peer_id, certificate }, mesh) {
  const tokens = certificate.split('~')
  if (tokens.length > MAX_TOKENS || certificate.length > MAX_CERTIFICATE || !MEMBER_NAME.test(node)) return false
  let subject = peer_id
  for (const [i, token] of tokens.entries()) {
    const [header, payload, signature, ...more] = token.split('.')
    const [{ alg, typ }, claims] = [header, payload].map((part) => parseStrictly(textOf(Buffer.from(part, 'base64url'))))
    const valid =
      more.length === 0 &&
      alg === 'EdDSA' &&
      typ === 'mcpmesh+jwt' &&
      Claims.safeParse(claims).success &&
      claims.v === 1 &&
      claims.mesh === mesh &&
      claims.sub === subject &&
      (i === 0 ? claims.kind === 'certificate' && claims.name === node && (claims.seq ?? 0) >= 0 : claims.kind === 'grant') &&
      isSignature(signature, Buffer.from(`${header}.${payload}`), claims.iss)
    if (!valid) return false
    subject = claims.iss
  }
  return subject === mesh
}

/** @type {(signature: any, input: Buffer, peer: any) => boolean} */
export const isSignature = (signature, input, peer) =>
  attempt(() => {
    const id = Buffer.from(base58btc.baseDecode(peer))
    const x = id.toString('base64url', PEER_ID_PREFIX.length)
    const bytes = Buffer.from(signature, 'base64url')
    return (
      PEER_ID_PREFIX.equals(id.subarray(0, PEER_ID_PREFIX.length)) &&
      bytes.toString('base64url') === signature && // the decoder takes other spellings too
      verify(null, input, createPublicKey({ format: 'jwk', key: { kty: 'OKP', crv: 'Ed25519', x } }), bytes)
    )
  })

/** @type {<T>(f: () => T) => T | false} What throws is as bad as what is false. */
function attempt(f) {
  try {
    return f()
  } catch {
    return false
  }
}
