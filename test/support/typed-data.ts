/** EIP-712 types from their fields, such as `{ Mail: 'address to,string text' }`. The first is the primary type. */
export const typedData = (domain, structs, message) => ({
  domain: { chainId: 1, ...domain },
  primaryType: Object.keys(structs)[0],
  types: Object.fromEntries(
    Object.entries(structs).map(([struct, fields]) => [
      struct,
      fields.split(',').map((field) => ({ type: field.split(' ')[0], name: field.split(' ')[1] })),
    ]),
  ),
  message,
})
