// What an aggregator makes of registrations, routes and annotations: specs/mcp-ax.md.

import { z } from 'zod'
import { isObject } from '../../src/json.js'
import { verify } from './jwt.js'
import { isSegment } from './names.js'

const SCOPES = ['read', 'write', 'admin']
const MAX_ROUTE = 65
const IRREVERSIBLE = 'irreversible_mutable'

const TEXTS = ['subserver_id', 'segment', 'version', 'transport_class', 'auth_scope', 'authority', 'x-mcpax-authority-proof']
const Subtree = z.array(z.string().regex(/^[!#-[\]-~]{1,128}$/)).max(100_000).optional()
const Word = z.string().regex(/^[\w.+-]{1,64}$/)
const AUTHORITY = /^dns:[\w-]{1,63}(\.[\w-]{1,63})*\.?$/i

/** @type {(name: string) => string} */
const dnsName = (name) => name.toLowerCase().replace(/^dns:|\.$/g, '')

/** @type {(authority: string) => boolean} */
const isAuthority = (authority) => AUTHORITY.test(authority) && dnsName(authority).length <= 253

/**
 * Judges a registration that brings no proof, at an aggregator with no subservers.
 * @param {Record<string, any>} params
 * @returns {{result: object} | {error: string}}
 */
export function register(params) {
  const invalid = { error: 'invalid_registration' }
  const given = Object.fromEntries(Object.entries(params).filter(([, value]) => value !== null))
  const { subserver_id, segment, capabilities = {}, heartbeat_interval_ms: interval = 0, auth_scope = 'admin', authority } = given

  if (!isObject(capabilities) || TEXTS.some((name) => typeof (given[name] ?? '') !== 'string')) return invalid
  if ('version' in given && given.version !== '2026-05-01') return { error: 'unsupported_version' }
  if (!z.guid().safeParse(subserver_id).success) return invalid
  if (!isSegment(segment)) return { error: 'invalid_segment' }
  if (!SCOPES.includes(auth_scope)) return invalid
  if (interval !== 0 && !(typeof interval === 'number' && interval >= 50 && interval <= 3_600_000)) {
    return { error: 'invalid_heartbeat_interval' }
  }
  if ((authority && !isAuthority(authority)) || !Subtree.safeParse(given['x-mcpax-subtree-ids']).success) return invalid
  if (segment === 'mesh') return { error: 'namespace_conflict' }
  const result = { status: 'registered', assigned_segment: segment, heartbeat_deadline_ms: 3 * interval }
  return { result: { ...result, auth_scope: authority ? 'read' : auth_scope } }
}

/**
 * @param {string} proof
 * @param {{authority: string, segment: string, peer_id: string}} claimant
 * @param {{anchors: import('jose').JWK[], ids: string[], now: number}} parent
 * @returns {Promise<boolean>}
 */
export async function provesAuthority(proof, { authority, segment, peer_id }, { anchors, ids, now }) {
  const { claims } = await verify(proof, anchors, now)
  return (
    claims !== undefined &&
    dnsName(claims.sub ?? '') === dnsName(authority) &&
    (claims.peer_id ?? peer_id) === peer_id &&
    (claims.segment ?? segment) === segment &&
    [claims.aud ?? ids].flat().some((id) => ids.includes(id))
  )
}

/**
 * @param {string} name Of the tool that is called.
 * @param {Record<string, any>} meta Of the call.
 * @returns {{forwarded: object} | {error: string}}
 */
export function forward(name, meta) {
  const own = name.split('.')
  const starts = !('x-mcpax-route' in meta || 'x-mcpax-cursor' in meta)
  const [route, cursor] = starts ? [own, 0] : [meta['x-mcpax-route'], meta['x-mcpax-cursor']]
  const valid =
    Array.isArray(route) &&
    route.length <= MAX_ROUTE &&
    cursor >= 0 &&
    cursor === route.length - own.length &&
    route.every((step, i) => (i < cursor ? isSegment(step) : step === own[i - cursor]))
  return valid ? { forwarded: { ...meta, 'x-mcpax-route': route, 'x-mcpax-cursor': cursor + 1 } } : { error: 'invalid_route' }
}

/**
 * @param {Record<string, any>} tool As a subserver lists it.
 * @returns {object} Its `_meta` in the aggregator's list.
 */
export function annotate({ annotations: hints = {}, _meta: meta = {} }) {
  const given = isObject(meta['x-mcpax-capability']) ? meta['x-mcpax-capability'] : {}
  const oneOf = (member, values, otherwise) => (values.includes(given[member]) ? given[member] : otherwise)
  const flag = (member, otherwise) => oneOf(member, [true, false], otherwise)
  const word = (member, otherwise) => (Word.safeParse(given[member]).success ? given[member] : otherwise)

  const mutable = flag('mutable', hints.readOnlyHint !== true)
  const reversible = flag('reversible', !mutable || hints.destructiveHint === false)
  const capability = {
    ...given,
    latency_class: oneOf('latency_class', ['realtime', 'fast', 'standard', 'slow', 'batch'], 'slow'),
    consistency: oneOf('consistency', ['strong', 'eventual', 'best_effort'], 'best_effort'),
    mutable,
    reversible,
    idempotent: flag('idempotent', !mutable || hints.idempotentHint === true),
    transport: word('transport', 'native'),
    auth_scope: oneOf('auth_scope', SCOPES, mutable ? 'write' : 'read'),
    cost_class: oneOf('cost_class', ['free', 'metered', 'expensive'], 'free'),
    availability: oneOf('availability', ['always', 'scheduled', 'best_effort', 'degraded'], 'always'),
    schema_version: word('schema_version', '1.0.0'),
  }
  const hops = meta['x-mcpax-hops']
  return {
    ...meta,
    'x-mcpax-capability': capability,
    'x-mcpax-hops': Number.isInteger(hops) && hops > 0 ? hops + 1 : 1,
    ...(mutable && !reversible && { 'x-mcpax-safety': IRREVERSIBLE }),
  }
}
