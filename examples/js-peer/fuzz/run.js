#!/usr/bin/env node
// Feeds the parsers changed copies of the test vectors. A seed repeats a run.
//
// usage: node fuzz/run.js [--seed N] [--cases N] [--seconds N] [--vectors FOLDER] [TARGET...]
//
// Each target gets that many cases, and goes on until that many seconds have passed.

import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { parseArgs } from 'node:util'
import { Mutator } from './mutator.js'

/**
 * A target is made of its file of vectors. It tries one input, and throws if the parser has gone wrong.
 * @typedef {(vectors: any) => (mutator: Mutator) => void | Promise<void>} Target
 */

const TARGETS = ['records', 'reports', 'stubs']

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    seed: { type: 'string', default: '1' },
    cases: { type: 'string', default: '500' },
    seconds: { type: 'string', default: '0' },
    vectors: { type: 'string', default: join(import.meta.dirname, '../../../testvectors') },
  },
})
const [seed, cases, seconds] = [flags.seed, flags.cases, flags.seconds].map(Number)
if (![seed, cases, seconds].every((number) => number >= 0) || !positionals.every((name) => TARGETS.includes(name))) {
  console.error(`usage: node fuzz/run.js [--seed N] [--cases N] [--seconds N] [--vectors FOLDER] [${TARGETS.join('|')}...]`)
  process.exit(2)
}

for (const name of positionals.length > 0 ? positionals : TARGETS) {
  /** @type {Target} */
  const target = (await import(`./${name}.js`)).default
  const tryOne = target(JSON.parse(readFileSync(join(flags.vectors, `${name}.json`), 'utf8')))
  const mutator = new Mutator(seed)
  const deadline = Date.now() + 1000 * seconds
  let tried = 0
  try {
    for (; tried < cases || Date.now() < deadline; tried++) await tryOne(mutator)
    console.log(`ok   ${name}: ${tried} cases`)
  } catch (error) {
    console.log(`FAIL ${name}: --seed ${seed} --cases ${tried + 1}, on ${mutator.last.toString('hex')}\n${error.stack}`)
    process.exitCode = 1
  }
}
