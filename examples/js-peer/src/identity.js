// The peer's key, and the ids that follow from it.

import { createHash, createPrivateKey, generateKeyPairSync } from 'node:crypto'
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { generateKeyPairFromSeed } from '@libp2p/crypto/keys'
import { peerIdFromCID, peerIdFromString } from '@libp2p/peer-id'
import { CID } from 'multiformats/cid'

const URL_NAMESPACE = Buffer.from('6ba7b8119dad11d180b400c04fd430c8', 'hex')

/**
 * Reads an Ed25519 key in PEM, which it makes first if the file is not there.
 * @param {string} file
 * @returns {Promise<import('@libp2p/interface').PrivateKey>}
 */
export async function loadKey(file) {
  if (!existsSync(file)) {
    const pem = generateKeyPairSync('ed25519').privateKey.export({ type: 'pkcs8', format: 'pem' })
    writeFileSync(file, pem, { flag: 'wx', mode: 0o600 })
  }
  let jwk
  try {
    jwk = createPrivateKey(readFileSync(file)).export({ format: 'jwk' })
  } catch (error) {
    throw new Error(`cannot read a key from ${file}: ${error.message}`)
  }
  if (jwk.crv !== 'Ed25519') throw new Error(`${file} is not an Ed25519 key`)
  return generateKeyPairFromSeed('Ed25519', Buffer.from(jwk.d, 'base64url'))
}

/**
 * @param {string} text A peer id, in base58 or as a CID.
 * @returns {string | undefined} The same in base58, or nothing if it is none.
 */
export function parsePeerId(text) {
  try {
    return (/^(1|Qm)/.test(text) ? peerIdFromString(text) : peerIdFromCID(CID.parse(text))).toString()
  } catch {
    return undefined
  }
}

/**
 * Derives a `subserver_id` as a node does: specs/mcp-ax.md, "Registration".
 * @param {import('@libp2p/interface').PeerId | string} peer
 * @returns {string} A UUID of version 5.
 */
export function subserverId(peer) {
  const bytes = createHash('sha1').update(URL_NAMESPACE).update(`libp2p:${peer}`).digest()
  bytes[6] = (bytes[6] & 0x0f) | 0x50
  bytes[8] = (bytes[8] & 0x3f) | 0x80
  return bytes.toString('hex', 0, 16).replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-')
}
