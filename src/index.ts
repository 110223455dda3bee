/**
 * The names that the first release had at the root, all of which run in a browser. The list is closed: new code imports
 * each name from its own path, such as `ringsum/client`, and newer names are only there.
 * @example
 * import { createRelayClient } from 'ringsum/client'
 * @module ringsum
 */
// biome-ignore-all format: one name to a line would make this list five times as long.
// biome-ignore-all assist/source/organizeImports: each list has its values first, and then its types.
export type { Clock, Environment, Logger, Random } from './internal/environment.js'
export {
  createAat, createRelayProof, encodeMorseRelay, hashAat, hashMorseRequest, hashMorseResponse, hashRelayProof,
  verifyAat, verifyMorseResponse, verifyRelayProof, type Aat, type MorseRequest, type RelayProof,
} from './aat/index.js'
export {
  MsgDelegateToGatewaySchema, MsgUndelegateFromGatewaySchema, createChain, type ActiveSession, type BlockSocket,
  type Chain, type ChainOptions, type ChainQueries, type MiningTerms, type OpenSocket, type Service, type Settlement,
  type Supplier,
} from './chain/index.js'
export {
  createEip1193Provider, createRelayClient, type Eip1193Provider, type Endpoint, type ExchangeOptions,
  type RelayClient, type RelayClientOptions, type RelayOptions, type RelayResult, type RelayStream, type RelayTarget,
} from './client/index.js'
export {
  MsgSendSchema, createAbciTransport, createCometRpc, createTransactor, formatGasPrice, meetsMinimumGasPrice,
  packMessage, parseDescriptorSet, parseGasPrice, queryChainId, queryMinimumGasPrice, type Block, type ChainEvent,
  type CometRpc, type CometRpcOptions, type FeeOptions, type GasPrice, type IncludedTx, type Transaction,
  type Transactor, type TransactorOptions, type TxResult,
} from './cosmos/index.js'
export { createNobleEngine, publicKeyOf, type Engine, type EngineOptions } from './curve/index.js'
export {
  createDevnet, type Devnet, type DevnetAccount, type DevnetOptions, type GenesisOptions,
} from './devnet/index.js'
export {
  DON_OUTCOMES, answerChallenge, createDonClient, createJsonRpcCodec, decodeAuthHeader, decodeChallenge,
  decodeDonPayload, decodeDonRequest, decodeDonResponse, donRefusal, dummyHandler, encodeChallenge, encodeDonPayload,
  functionsHandler, recoverChallengeSigner, signAuthHeader, signDonMessage, verifyDonMessage, type Don,
  type DonAuthHeader, type DonChallenge, type DonClient, type DonClientOptions, type DonCodec, type DonHandler,
  type DonHandlerEvent, type DonHandlerFactory, type DonLayout, type DonMembership, type DonMessage,
  type DonMessageBody, type DonOutcome, type DonPendingLimits, type DonQuorum, type DonRateLimit,
  type DonRecoveryOptions, type DonReply, type DonRequest, type DonSigner, type DonWallet, type DonWireOptions,
  type FunctionsOptions, type VerifiedDonMessage,
} from './don/index.js'
export { RingsumError, isRingsumError, messageOf, type ErrorCode, type ErrorDetails } from './errors/index.js'
export {
  checksumAddress, createRemoteAccount, evmAddressOf, hashEvmAuthorization, hashEvmTransaction, hashPersonalMessage,
  isEvmAddress, parseEvmAuthorization, parseEvmTransaction, parseTypedData, recoverEvmAddress, signEvmTransaction,
  signPersonalMessage, toWalletSignature, uncompressedPublicKey, type EvmAuthorization, type EvmTransaction, type Hex,
  type RemoteAccount, type SignedEvmTransaction, type TypedData,
} from './evm/index.js'
export { buildEvmTransaction, decodeEvmPreimage, type EvmFees, type EvmRelay } from './feeds/evm/index.js'
export { buildFlowTransaction, type FlowFields } from './feeds/flow/index.js'
export { buildIconTransaction, iconAddressOf, type IconFields } from './feeds/icon/index.js'
export { filterSignals, signPriceTransaction, type PriceTransaction, type UsdRate } from './feeds/index.js'
export { buildSecretTransaction, secretAddressOf, type SecretFields } from './feeds/secret/index.js'
export {
  buildSorobanTransaction, simulateSoroban, sorobanAddressOf, type SimulationOptions, type SorobanFields,
  type SorobanResources,
} from './feeds/soroban/index.js'
export { buildXrplTransaction, xrplAddressOf, type XrplFields } from './feeds/xrpl/index.js'
export {
  GatewayRelayService, GatewayStatusService, createDataReporter, createGateway, createPocketProtocol,
  createSpendTracker, gatewayAdmin, gatewayRelayRoutes, gatewayStatusRoutes, operatorOf, serviceType, type ApiKey,
  type ApplicationSpend, type DataReporter, type DataReporterOptions, type EndpointInfo, type EndpointStatus,
  type FallbackEndpoint, type Fault, type Finding, type Gateway, type GatewayBus, type GatewayObservation,
  type GatewayOptions, type GatewayResponse, type GatewayRules, type GatewayServiceOptions, type GatewaySettings,
  type HedgeResult, type HeightSource, type JsonRpcCall, type MessageObservation, type PocketProtocol,
  type PocketProtocolOptions, type Probe, type ProbeOptions, type RelayEndpoint, type RelayObservation,
  type RelayProtocol, type ReputationOptions, type RequestObservation, type RequestTraits, type Resumption,
  type RetryOptions, type ServiceRequest, type ServiceStatus, type ServiceTarget, type ServiceType,
  type ServiceTypeName, type Severity, type SocketObservation, type SocketOffer, type SpendTracker, type StaticRoute,
  type StreamedResponse, type SubscriptionDialect,
} from './gateway/index.js'
export { createKernel, type KernelOptions } from './kernel/index.js'
export {
  CURVES, PURPOSES, addressOf, createEd25519Signer, createP256Signer, createSecp256k1Signer, createSignerClient,
  isAddress, openFortanixSigner, secretKeyFromHex, secretKeyFromMnemonic, secretKeyFromSolanaKeypair,
  secretKeyFromWeb3Keystore, type Curve, type DeviceSigner, type FortanixOptions, type MnemonicOptions, type Purpose,
  type RemoteKey, type SignOptions, type SignedContent, type Signer, type SignerClient, type SignerClientOptions,
} from './keys/index.js'
export {
  addressFor, authenticated, createKms, credentialsOf, errorResponse, ethereumRpcApi, feedAddressOf, fkmsApi,
  generateApiKey, hashApiKey, hashSignerApi, locksignApi, openSignerState, sagaApi, signerApi, signerRecordsIn,
  statusOf, trustedCaller, type AccessOptions, type ApiRoute, type AuditEntry, type AuditLog, type Caller,
  type CallerOptions, type ChainDirectory, type ChainEntry, type Credentials, type ErrorStatus,
  type EthereumRpcOptions, type FeedAdmission, type FeedChain, type FeedRequest, type FeedRoute, type FeedSigner,
  type FkmsOptions, type JwtOptions, type KeyChoice, type KeyInfo, type KeyRequest, type Kms, type KmsHealth,
  type KmsKey, type KmsOptions, type KmsRules, type LimitUse, type Permission, type PermitRequest, type RecordUpdate,
  type SagaApiOptions, type SagaCall, type SecondFactor, type SignRequest, type SignedRequestOptions, type SignerApi,
  type SignerState, type SigningPlan, type StateChange, type TotpFactor, type TssTrust, type WebAuthnFactor,
} from './kms/index.js'
export {
  StatusService, borrowRelayStore, copyRelayStore, createAuthenticator, createMeter, createMiner, createRelayMiner,
  createSessionManager, findForeignClaims, lendRelayStore, openRelayStore, statusRoutes, type Admission,
  type Authenticator, type AuthenticatorOptions, type Backend, type BackendHealth, type BackendReport,
  type BridgeOptions, type Charge, type ClaimOptions, type ForeignClaim, type Meter, type MinedRelay, type Miner,
  type NewSession, type OfferOptions, type Operator, type RefusedRelay, type RelayMiner, type RelayMinerOptions,
  type RelayStore, type RelayStoreService, type Reservation, type ServeOptions, type ServedRelay, type ServiceOptions,
  type SessionEvent, type SessionKey, type SessionManager, type SessionManagerOptions, type SessionStart,
  type SessionStatus, type SessionTerms, type StoredSession, type StreamOptions,
} from './miner/index.js'
export {
  createFetchClient, isLoopback, isPrivateAddress, jsonResponse, textResponse, type BodySink, type ConnectSocket,
  type FetchClientOptions, type HeaderList, type HttpClient, type HttpHandler, type HttpRequest, type HttpResponse,
  type MessageSocket, type Resolver, type ResponseHead, type SendOptions, type SocketMessage,
} from './net/index.js'
export {
  createPublisher, filter, map, merge, replay, type Observable, type OperatorOptions, type Publisher,
  type PublisherOptions, type SubscribeOptions, type Subscription,
} from './observable/index.js'
export {
  evaluatePolicy, evmAuthorizationIntent, evmMessageIntent, evmTransactionIntent, evmTypedDataIntent, parsePolicy,
  policyJsonSchema, solanaTransactionIntent, type Call, type FactorMethod, type Intent, type LimitCharge, type Policy,
  type PolicyRequest, type Rule, type RuleVerdict, type Transfer,
} from './policy/index.js'
export {
  NEVER_SIGNED, comparePositions, consensusAddressOf, consensusKeyOf, createPrivvalHandler, createValidator,
  createVrfProver, describePosition, extensionSignBytes, formatSignState, parseSignState, parseValidatorKey,
  proposalSignBytes, raiseSignRecord, verifyConsensusSignature, voteSignBytes, type BlockId, type ConsensusCurve,
  type ConsensusPublicKey, type ConsensusSignature, type ConsensusTime, type PrivvalHandler, type PrivvalProtocol,
  type PrivvalRequest, type PrivvalResponse, type Proposal, type RawBytes, type SignBytesOptions, type SignPosition,
  type SignRecord, type SignRecordId, type SignState, type SignStateFormat, type SignStateStore, type Validator,
  type ValidatorOptions, type ValidatorRules, type ValidatorSecret, type Vote, type VrfProver,
} from './privval/index.js'
export {
  MsgCreateClaimSchema, MsgSubmitProofSchema, ProofParamsSchema, RPC_TYPES, RelayRequestSchema, RelayResponseSchema,
  RelayService, STREAM_HEADER, claimValue, decodeHttpRequest, decodeHttpResponse, encodeHttpRequest,
  encodeHttpResponse, hashRelayRequest, hashRelayResponse, meetsTarget, mineRelay, proofPath, proofRequirement,
  readRelayStream, signRelayRequest, signRelayResponse, verifyRelayRequest, verifyRelayResponse, type Claim,
  type ClaimFields, type ProofParams, type RelayRequest, type RelayResponse, type RelayStreamOptions, type RpcType,
  type SignedRelay,
} from './relay/index.js'
export {
  createRingSigner, signRing, verifyRing, type RingSigner, type SignRingOptions, type VerifyRingOptions,
} from './ring/index.js'
export {
  SessionHeaderSchema, SharedParamsSchema, gatewaysAt, isSameSession, isServiceId, isValidSessionHeader,
  pendingSessions, relayPriceOf, ringKeysAt, sessionAt, sessionId, windowsOf, type Application, type PublicKeyLookup,
  type Session, type SessionHeader, type SessionSeed, type SessionSpan, type SessionWindows, type SharedParams,
} from './session/index.js'
export {
  closestLeafOf, createSumTrie, decodeClosestProof, decodeProof, encodeClosestProof, encodeProof,
  proveClosestOfLeaves, rootOfLeaves, totalsOf, verifyClosestProof, verifyMembership, verifyNonMembership,
  type BulkOptions, type ClosestProof, type Leaf, type MerkleProof, type ProofEncoding, type SumTrie,
  type SumTrieOptions,
} from './smst/index.js'
export {
  parseSolanaTransaction, signSolanaTransaction, type SolanaInstruction, type SolanaTransaction,
} from './solana/index.js'
export {
  affordableProofs, createStaker, queryGateway, queryStakingParams, servicesAt, type RevenueShares,
  type StakeApplication, type StakeSupplier, type StakedGateway, type StakedService, type Staker, type StakerOptions,
  type StakingAction, type StakingParams, type StakingPlan,
} from './staking/index.js'
export { markMoved, type Database, type Write } from './store/index.js'
export {
  applyGroupTransition, createTestGroup, decodeGroupTransition, decodeTssMessage, decodeTunnelPacket,
  encodeGroupTransition, encodeOriginator, encodeTssMessage, encodeTunnelPacket, hashOriginator, isGroupKey,
  priceToTick, requireLiveGroup, tickToPrice, verifyTss, type DirectOriginator, type GroupTransition, type Originator,
  type PacketContent, type PriceEncoder, type PriceSignal, type SignedTssMessage, type TestGroup,
  type TransitionOptions, type TssGroup, type TssMessage, type TunnelOriginator, type TunnelPacket,
} from './tss/index.js'
