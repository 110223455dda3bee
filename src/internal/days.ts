export const DAY_MS = 86_400_000

/** The day in UTC, as in `2027-01-31`, of a time in milliseconds since 1970. */
export const dayOf = (time: number | bigint): string => new Date(Number(time)).toISOString().slice(0, 10)
