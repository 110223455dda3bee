import { quantityFrom } from '../../evm/values.js'
import { isJsonObject } from '../../internal/json.js'
import type { CallNode } from './node.js'

async function feesFor(given: Record<string, unknown>, node: CallNode): Promise<object> {
  const ask = async (method: string): Promise<bigint> => quantityFrom(method, await node(method, []))
  if ('gasPrice' in given || ('maxFeePerGas' in given && 'maxPriorityFeePerGas' in given)) return {}
  const block = await node('eth_getBlockByNumber', ['latest', false])
  const baseFee = isJsonObject(block) ? block.baseFeePerGas : undefined
  if (!baseFee || quantityFrom('type', given.type ?? 2) < 2n) return { gasPrice: await ask('eth_gasPrice') }

  const tip = quantityFrom(
    'maxPriorityFeePerGas',
    given.maxPriorityFeePerGas ?? (await ask('eth_maxPriorityFeePerGas')),
  )
  // Twice the base fee outlasts six full blocks.
  const cap = quantityFrom('maxFeePerGas', given.maxFeePerGas ?? 2n * quantityFrom('baseFeePerGas', baseFee) + tip)
  const isTipTooHigh = tip > cap
  return { maxFeePerGas: cap, maxPriorityFeePerGas: isTipTooHigh ? cap : tip }
}

/** Adds the gas and fees that are missing, and changes nothing that is there. */
export async function fillGasAndFees(given: Record<string, unknown>, node: CallNode): Promise<object> {
  const [gas, fees] = await Promise.all([
    given.gas ?? given.gasLimit ?? node('eth_estimateGas', [given]),
    feesFor(given, node),
  ])
  return { gas, ...fees, ...given }
}
