// Signed reports: changed as they are, and changed and then signed again.

import assert from 'node:assert/strict'
import { createPrivateKey, sign } from 'node:crypto'
import { isDeepStrictEqual } from 'node:util'
import { canonical } from '../src/canonical.js'
import { REPORT_CONTEXT, RESULT_CONTEXT, refusalOf, signingInput } from '../src/reports.js'

const REFUSAL = /^(malformed|mesh|certificate|signers|signature|evidence|replay)$/

/** What PKCS #8 puts before an Ed25519 seed. */
const KEY_PREFIX = '302e020100300506032b657004220420'

/** @type {import('./run.js').Target} */
export default ({ reports, mesh, seeds }) => {
  const valid = reports.filter(({ refusal }) => refusal === '').map(({ report }) => report)
  const keys = new Map(
    Object.entries(seeds).map(([node, seed]) => [node, createPrivateKey({ key: Buffer.from(KEY_PREFIX + seed, 'hex'), format: 'der', type: 'pkcs8' })]),
  )
  const signature = (node, context, object) => sign(null, signingInput(context, object), keys.get(node)).toString('base64url')

  /** @type {(bytes: Buffer) => any} The report, if it is believed. */
  function verified(bytes) {
    const refusal = refusalOf(bytes, mesh)
    return refusal ? assert.match(refusal, REFUSAL) : JSON.parse(bytes)
  }

  /** A report that is believed says what it said. */
  function tampered(mutator) {
    const text = mutator.pick(valid)
    const report = verified(mutator.below(2) ? mutator.json(text) : mutator.bytes(Buffer.from(text)))
    if (report) assert.equal(canonical(report), canonical(JSON.parse(text)))
  }

  /** Members that sign whatever they are given cannot pass off old evidence, or another's name. */
  function signedAgain(mutator) {
    const text = mutator.pick(valid)
    const changed = mutator.json(text)
    let bytes
    try {
      const { signatures, ...report } = JSON.parse(changed)
      report.evidence = report.evidence.map(({ signature: _, ...result }) => ({ ...result, signature: signature(result.node, RESULT_CONTEXT, result) }))
      const signers = Object.keys(signatures ?? {}).map((node) => [node, signature(node, REPORT_CONTEXT, report)])
      bytes = Buffer.from(JSON.stringify({ ...report, signatures: Object.fromEntries(signers) }))
    } catch {
      bytes = changed // which is past signing
    }
    mutator.last = bytes
    const report = verified(bytes)
    if (!report) return

    const identity = ({ node, peer_id, certificate }) => [node, peer_id, certificate]
    const certified = JSON.parse(text).participants.map(identity)
    assert(report.participants.every((one) => certified.some((known) => isDeepStrictEqual(known, identity(one)))))
    assert(report.mesh === mesh && Object.hasOwn(report.signatures, report.creator))
    for (const [i, { node, nonce, request }] of (report.evidence ?? []).entries()) {
      assert(report.uri.endsWith(`/${request.run}`))
      for (const earlier of report.evidence.slice(0, i).filter((result) => result.node === node)) {
        assert(BigInt(earlier.nonce) < BigInt(nonce) && (earlier.request.label ?? '') !== (request.label ?? ''))
      }
    }
  }

  return (mutator) => mutator.pick([tampered, signedAgain])(mutator)
}
