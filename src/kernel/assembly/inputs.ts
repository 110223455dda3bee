// Where the host puts a call's fixed-size arguments, and finds its result.
//
// These and all scratch values are static data, which lies below `__heap_base`; the kernel has no mutable globals.
// After each call that saw a secret, the host restores that whole region, so no buffer can be forgotten.

export const DIGEST = memory.data(32)
export const SECRET_KEY = memory.data(32)
/** 32 random bytes and a 64-bit counter. */
export const FRESHNESS = memory.data(40)
/** An encoded point or an ECDSA signature, going in or coming out. */
export const EXCHANGE = memory.data(65)
