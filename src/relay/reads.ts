// Which requests change nothing, and so may be sent to a second supplier.

export const HTTP_READS = /^(GET|HEAD|OPTIONS)$/
export const EVM_READS =
  /^(eth_(get(?!FilterChanges|Work)\w+|call|callMany|simulateV1|blockNumber|chainId|estimateGas|createAccessList|gasPrice|maxPriorityFeePerGas|blobBaseFee|feeHistory|syncing|accounts|protocolVersion)|(net|web3|trace|txpool)_\w+|debug_(trace|getRaw)\w+)$/
export const SOLANA_READS = /^(get[A-Z]\w+|isBlockhashValid|minimumLedgerSlot|simulateTransaction)$/
export const COMET_READS =
  /^(abci_(info|query)|block(chain|_by_hash|_results|_search)?|check_tx|commit|(dump_)?consensus_(params|state)|genesis(_chunked)?|header(_by_hash)?|health|net_info|(num_)?unconfirmed_txs|status|tx(_search)?|validators)$/
/** CometBFT takes these by GET, too. */
export const COMET_WRITE_PATH = /^\/+(broadcast|dial|unsafe)/i
