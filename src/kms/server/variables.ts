import { RingsumError } from '../../errors/index.js'

/** @throws `config/missing-variable` */
export function requireVariable(name: string, what: string): string {
  const value = process.env[name]
  if (value) return value
  throw new RingsumError('config/missing-variable', `Set the environment variable ${name} to ${what}.`)
}
