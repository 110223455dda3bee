/**
 * Prices as a Cadence transaction for Band's contract on Flow.
 * @module ringsum/feeds/flow
 */
import { sha3_256 } from '@noble/hashes/sha3.js'
import { RLP } from 'micro-eth-signer/core/rlp.js'
import { bytesToHex, concat, utf8 } from '../../internal/bytes.js'
import type { PacketContent } from '../../tss/index.js'
import { hexField, inRange, MAX_UINT32, MAX_UINT64 } from '../fields.js'
import { ratesOf } from '../rates.js'
import type { PriceTransaction } from '../transaction.js'

const DOMAIN = 'FLOW-V0.0-transaction'
/** The network's own limit. */
const MAX_COMPUTE = 9999n

/** What {@link buildFlowTransaction} takes. Addresses and the block's id are hex, with or without `0x`. */
export interface FlowFields {
  packet: PacketContent
  /** The account that proposes, pays and authorizes. Its key is on P-256, with SHA3-256. */
  address: string
  contractAddress: string
  computeLimit: bigint
  /** A recent block. */
  blockId: string
  keyIndex: number
  /** That key's sequence number. */
  sequence: bigint
}

/** The address comes as bytes, so no caller's text can reach the script. */
const scriptFor = (contract: Uint8Array): string => `import BandOracle from 0x${bytesToHex(contract)}

transaction(symbolsRates: {String: UInt64}, resolveTime: UInt64, requestID: UInt64) {
    let relay: &BandOracle.Relay

    prepare(relayer: auth(BorrowValue) &Account) {
        self.relay = relayer.storage.borrow<&BandOracle.Relay>(from: BandOracle.RelayStoragePath)
            ?? panic("This account holds no BandOracle relay")
    }

    execute {
        self.relay.relayRates(symbolsRates: symbolsRates, resolveTime: resolveTime, requestID: requestID)
    }
}
`

function argumentsFor({ signals, createdAt, sequence }: PacketContent): Uint8Array[] {
  const uint64 = (value: bigint): object => ({ type: 'UInt64', value: `${value}` })
  const rates = ratesOf(signals).map(({ symbol, price }) => ({
    key: { type: 'String', value: symbol },
    value: uint64(price),
  }))
  return [{ type: 'Dictionary', value: rates }, uint64(createdAt), uint64(sequence)].map((value) =>
    utf8(JSON.stringify(value)),
  )
}

/**
 * A call of `relayRates` with the packet's prices in USD. Signed, it is the RLP that Flow's Go SDK decodes.
 * @throws `feeds/invalid-field`, `feeds/unfit-prices`
 * @example
 * import { buildFlowTransaction } from 'ringsum/feeds/flow'
 *
 * buildFlowTransaction({ packet, address, contractAddress, computeLimit: 1000n, blockId, keyIndex: 0, sequence: 3n })
 */
export function buildFlowTransaction(fields: FlowFields): PriceTransaction {
  const address = hexField('address', fields.address, 8)
  const keyIndex = inRange('keyIndex', BigInt(fields.keyIndex), MAX_UINT32)
  const payload = [
    utf8(scriptFor(hexField('contractAddress', fields.contractAddress, 8))),
    argumentsFor(fields.packet),
    hexField('blockId', fields.blockId, 32),
    inRange('computeLimit', fields.computeLimit, MAX_COMPUTE),
    address,
    keyIndex,
    inRange('sequence', fields.sequence, MAX_UINT64),
    address,
    [address],
  ]
  return {
    curve: 'p256',
    digest: sha3_256(concat([utf8(DOMAIN.padEnd(32, '\0')), RLP.encode([payload, []])])),
    maxFee: fields.computeLimit,
    withSignature: (signature) => RLP.encode([payload, [], [[0n, keyIndex, signature.subarray(0, 64)]]]),
  }
}
