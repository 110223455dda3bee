/**
 * Whether a node that reports this version, such as `v0.1.36` or `0.1.37-rc1`, has the rules that came with poktroll
 * v0.1.36. A version that cannot be read counts as older, since the older rules for rings are the stricter ones.
 */
export function hasRulesOf36(version: string): boolean {
  const [major = 0, minor = 0, patch = 0] = /^v?(\d+)\.(\d+)\.(\d+)/.exec(version)?.slice(1).map(Number) ?? []
  return major > 0 || minor > 1 || (minor === 1 && patch >= 36)
}

/** From v0.1.36 on, the chain refuses a proof whose ring has more members. */
export const MAX_PROVABLE_RING = 64
