import { connectionsWithin, ENOUGH_DESCRIPTORS } from '../../../net/node/descriptors.js'
import { type DoctorFinding, ok, warning } from './findings.js'

/** Gives no finding on a system that does not tell its limit. */
export function checkDescriptors(limit: number | undefined): DoctorFinding[] {
  if (limit === undefined) return []
  const message = `The limit of ${limit} open files lets a port take ${connectionsWithin(limit)} connections.`
  const fix = 'Raise it to 65536, with LimitNOFILE in a systemd unit or with `ulimit -n`.'
  // A little under the full figure costs a few connections, which is not worth a warning.
  return [limit < ENOUGH_DESCRIPTORS / 2 ? warning('files/low-limit', message, fix) : ok('files', message)]
}
