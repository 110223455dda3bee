# What each error code means, and then what to do about it. `npm run generate` builds docs/errors.md from this.
argument:
  invalid: A function was given a value that it cannot use. | Correct the argument that the message names.
audit:
  behind: The disk cannot keep up with the signer's audit log, so a request was refused. | Retry later, and move the log to a faster disk.
  broken: An entry of the audit log was changed or removed. | Compare the log with a copy, from the line that the message names, and find out who changed it.
  cannot-open: The audit log cannot be opened or read. | Check its path and its permissions.
  damaged: The audit log ends in something that is not an entry. | Move the file aside and keep it. The signer then starts a new log.
chain:
  no-session: The application is not staked for the service, or the service has no supplier. | Check the address and the service id. A new stake is served from the next session.
client:
  closed: The client or its socket is closed, or a subscription has ended. | Make a new one. After a subscription has ended, fetch what you may have missed.
  invalid-response: A supplier's answer is not a relay response, or its signature is wrong. | Retry if that is safe. If `details.forged` is true, do not trust that supplier.
  no-endpoint: No supplier of this session offers that type of request, or has the block that it names. | Check `rpcType`, or try again in a moment.
  not-delegated: The key belongs neither to the application nor to a gateway that it delegates to. | Use the right key, or delegate to this one and wait for the next session.
  refused: A supplier turned the relay away, most often because its share of the application's stake is spent. | Read the supplier's reason in the message. For a spent budget, wait for the next session or raise the stake.
config:
  cannot-write: A config file cannot be written, or exists already. | Choose another path, or move the old file away.
  invalid: A config file has a mistake. | Correct each line that the message names, and run `config validate`.
  missing: No config file was named or found. | Pass `--config`, or make one with `config init`.
  missing-variable: The config needs an environment variable that is not set. | Set the variable that the message names.
  no-keys: The signer has no keys. | Make one with `key generate`, or import one.
  no-keystore: The command needs a keystore, and the config names none. | Pass `--keystore`.
  unauthenticated: The signer has no callers, and was told to listen beyond this machine. | Add callers with credentials, or listen on loopback.
  unreadable: A file that the config names cannot be read. | Check its path, its permissions and its format.
cosmos:
  invalid-descriptors: A file is not a protobuf descriptor set with all of its imports. | Build it with `buf build -o FILE.binpb`.
  invalid-json: A Cosmos transaction's JSON does not fit its message types. | Correct the field that the message names, or give the signer the chain's descriptors.
  invalid-transaction: A Cosmos transaction is malformed, or is not for this key to sign. | Build it again with this key among its signers, in direct mode.
devnet:
  file-exists: The devnet would overwrite a file that it did not write. | Choose another folder with `--dir`.
  no-such-account: The devnet has no account or supplier of that name. | Use one of the names in the message.
  unsettled: A test network's session was still unsettled after 10,000 blocks. | Shorten the windows in `sharedParams`.
doctor:
  unfinished: The relayminer's checks could not be run to their end. | Run `ringsum-relayminer doctor` to see why.
don:
  handshake: A DON node and its gateway could not log in to each other. | Check both sides' ids, the node's address in the DON, and their clocks.
  malformed: A DON message is not in the form that Chainlink's gateway takes. | Correct the field that the message names.
  refusal: A DON handler refused a message. Your own handler throws this with `donRefusal`. | The gateway passes the reason to the user, so nothing is needed.
  refused: A DON gateway answered with an error. | Read its reason in the message. The sender may not be on its allowlist.
  unfit-signer: The key cannot sign DON messages. | Use a secp256k1 key.
  unverified: A DON's reply is not signed by enough of its members. | Check the list of members, and try another gateway.
evm:
  invalid-address: Some text is not an Ethereum address. | Write 0x and 40 hex digits.
  invalid-request: An Ethereum transaction or typed data is malformed. | Correct the field that the message names.
  nonce-taken: Another replica of the signer is sending a transaction with this nonce. | Send the request again.
  refused-by-node: The Ethereum node behind the signer refused the call. | Act on the node's own message, such as a lack of funds.
  unavailable: The Ethereum node behind the signer gave no answer, or is on another chain. | Check its URL and the signer's chain id.
factor:
  exists: A second factor with this id is enrolled already. | Remove it first, or choose another id.
  invalid-id: A second factor's id is too long or has a character that is not allowed. | Use up to 100 letters, digits, and `.`, `_`, `@` or `-`.
  no-such-factor: No second factor has this id. | List the factors, and check the id.
  unreadable: A second factor's file cannot be read. | Check its permissions, or enrol the factor again.
feeds:
  invalid-field: A field of a price transaction is out of range or of the wrong form. | Correct the field in `details.field`.
  not-a-relay: The transaction does more than deliver a price packet. | Send only the tunnel router's relay call.
  not-ready: The signer lacks a setting that this request needs. | Add the setting that the message names.
  refused: Your own check refused a price packet. | Read its objection in the message.
  refused-age: The price packet is too old, or its time is in the future. | Check the signer's clock. While a relayer catches up after an outage, raise `max_age_seconds`.
  refused-fee: The transaction's fee is above the route's limit. | Lower the fee, or raise the limit.
  refused-rpc-url: The request names an RPC server that the route does not list. | Use a listed server, or add this one.
  refused-sequence: The packet's sequence is older than one that was signed, or repeats one with other prices. | Go on from the last packet that was signed.
  refused-transition: The signer does not accept this change of BandChain's signing group. | Check the transition, or list the new group in the config.
  refused-tunnel: The packet's tunnel or destination is not among this key's routes. | Add the route, or use another key.
  simulation-failed: No Soroban RPC server could simulate the call. | Check the servers and the contract's address.
  unfit-prices: The packet has no price that this chain's contract can hold. | Check which prices the tunnel is set to send.
  wrong-curve: The key is on a curve that the chain does not use. | Use a key on the curve that the message names.
gateway:
  abandoned: The caller left before its answer came. | Nothing is needed. If it is frequent, callers' timeouts may be too short.
  bad-reply: Every supplier that was tried gave an answer of no use. | Retry, and look at the suppliers on the status page.
  bad-request: The request is malformed. | Correct what the message names.
  batch-too-large: A JSON-RPC batch has too many calls. | Split the batch.
  behind: No supplier that can take the request has reached the block that it names. | Retry in a moment.
  busy: The gateway is overloaded, or at its limit of relays or WebSockets. | Retry later, or raise the limit.
  empty-reply: A supplier sent an empty reply to a call that needs one. | Retry.
  forbidden: This API key or this origin may not make the request. | Ask the gateway's operator for access.
  internal: The gateway cannot relay, most often because its Pocket node is down. | Retry later. The operator's log has the cause.
  method-refused: The API key may not call this method, or the method administers a node. | Leave it out, also from batches, or ask the gateway's operator.
  no-endpoint: No supplier of the service can take this type of request now. | Retry later. The operator should check the application's stake and the status page.
  no-quorum: Too few suppliers agreed on an answer. | Retry. The operator can see who differed on the admin port.
  no-service: The request does not say which service it is for. | Name the service in the path, or in the `Target-Service-Id` header.
  over-quota: The API key has used up its daily or monthly quota. | Wait for as long as the `Retry-After` header says, or ask the gateway's operator for more.
  rate-limited: The API key is over its rate limit. | Wait for as long as the `Retry-After` header says.
  session-over: The session ended before the relay was sent. | Retry.
  too-large: The request's body is over the gateway's limit. | Send less at once.
  unauthenticated: The request has no valid API key. | Send one in `Authorization`, in `X-Api-Key`, or as `?api_key=`.
  unknown-service: The gateway does not serve this service. | Check the service id.
  wrong-rpc-type: The service does not take this type of request. | Use a type that it takes, or have the operator allow this one.
kernel:
  fault: The WebAssembly kernel made a signature that does not verify, and withheld it. | Test the machine's memory, use `--engine noble` meanwhile, and report it to us.
  unavailable: WebAssembly cannot run here. | Allow WebAssembly, or use noble. Pass `--engine noble` to a server, or leave `engine` out in the SDK.
key:
  exists: The file holds another key, and was left as it is. | Choose another path.
  invalid: The bytes or the text are not a secret key. | Check the key's length, its encoding and its curve.
  invalid-mnemonic: The words are not a BIP-39 mnemonic. | Check the word that the message numbers, and the order of the words.
  invalid-path: The derivation path is malformed. | Write it like `m/44'/118'/0'/0/0`.
keyring:
  cannot-write: A key could not be written to the keyring. | Check the folder's permissions and the free space on its disk.
  missing: There is no pocketd keyring where it was looked for. | Check `--home` and `--keyring-backend`.
  name-taken: The keyring has another key of this name. | Choose another name.
  no-password: The keyring needs its password. | Give it in the environment variable that the message names, or on standard input.
  no-secret: The keyring knows this key but does not hold its secret, as with a Ledger or a multisig. | Use a key whose secret is in the keyring.
  no-such-key: The keyring has no key of this name or address. | Check the name, `--home` and `--keyring-backend`.
  unreadable: A file of the keyring cannot be read. | Check its permissions, or restore it from a backup.
  wrong-password: The password does not open the keyring. | Check the password.
keystore:
  cannot-write: A key cannot be written to this path. | Choose a path that does not exist, in a folder that you may write to.
  empty-password: A key cannot be encrypted with an empty password. | Choose a password.
  invalid-id: A key's id is too long or has a character that is not allowed. | Use up to 100 letters, digits, and `.`, `_`, `@` or `-`.
  key-exists: The keystore has this id, or this very key, already. | Use the key that is there, or choose another id.
  no-password: The keystore's password is needed, and there is no terminal to ask at. | Give it as the message says.
  no-such-key: The keystore has no key with this id. | Check the id with `key list`.
  unreadable: A key file cannot be read, or is not in a format that we know. | Check its permissions and its name, or restore it from a backup.
  wrong-password: The password does not open the key file, or the file was changed. | Check the password, and then restore the file from a backup.
kms:
  busy: Too many requests are waiting in the signer. | Retry later.
  forbidden: This caller may not use this key or this operation. | Add the key to the caller in the signer's config.
  internal: The signer failed in a way that it does not tell callers about. | Read the signer's log.
  invalid-credential: A security key's answer could not be enrolled. | Check the origin and the relying party's id, and try again.
  invalid-headers: A header of the request is malformed. | Correct the header that the message names.
  invalid-request: The request is malformed. | Correct what the message names.
  key-disabled: The key is disabled. | Use another key, or have its custodian enable it.
  key-exists: Two keys have the same id or the same secret. | Remove one from the config.
  key-expired: The key is older than the policy allows. | Replace the key.
  no-such-approval: No request with this id is waiting for your approval. It may have expired, or been signed. | Check the id with `approval list`.
  no-such-key: The signer has no such key for this caller. | Check the key's id or address.
  rejected: The request was turned away before it reached a key. | Correct what the message names.
  unauthenticated: The request has no valid credentials. | Send the caller's API key, token or certificate.
  unavailable: The signer is shutting down, or could not make a change just now. | Retry, or use another replica.
  wrong-curve: The key is on a curve that this operation does not use. | Use a key on the right curve.
  wrong-purpose: The key has another purpose, and each key has only one. | Use a key with the purpose that the message names.
miner:
  bad-signature: A relay is not signed by its application, or by a gateway that it delegates to. | The sender should check its key and its delegation.
  busy: The relayminer or its backend is overloaded, and did not run the relay. | The sender should try another supplier. The operator should add capacity.
  closed: The relayminer has been closed. | Make a new one.
  foreign-claim: The chain holds a claim for this session that was made from other relays. | Keep the relayminer that made it running until it has proved it, and never run two on separate stores.
  internal: The relayminer cannot serve now, because its backend, its store or its node has failed. | Read the relayminer's log, and run `doctor`.
  invalid-proof: The chain found the session's proof invalid. | Keep the store, and report it to us.
  low-balance: The operator cannot pay for a claim together with its proof. | Send POKT to the operator's address.
  malformed: A relay lacks a field, or has a path or a method that is not allowed. | The sender should correct the request.
  no-ring: The application's ring cannot be built, so its relays could not be proved. | The application should stay staked, and delegate only to gateways with an ordinary key.
  not-in-session: The operator is not among this session's suppliers. | The sender should fetch the session again.
  not-settled: The node has not reached the block that settles a session. | Nothing is needed unless it lasts, in which case the node is behind.
  over-budget: The application's stake pays for no more relays with this supplier in this session. | The sender should use another supplier, or raise the stake.
  replayed: The very same signed request has been served three times. | The sender should sign each request anew.
  request-too-large: The relay is over the service's size limit. | Send less, or raise `max_body_size`.
  response-too-large: The backend's response is over the service's size limit. | Ask for less, or raise `max_body_size`.
  timeout: The backend did not answer in time. | Check the backend, or raise `request_timeout_seconds`.
  too-slow: A window closed before its claim or proof was ready. | Check the machine's load, the disk and the node.
  undecodable: The request's body is not a relay. | Send requests through a client or a gateway, and not straight to the relayminer.
  unknown-operator: The relayminer has no key for the operator that the relay names. | Add the key, or correct the URL that the operator staked.
  unknown-service: The relayminer does not offer this service on this port or transport. | Add the service to the config, or take it out of the stake.
  wrong-chain: The node is on another chain than the one that was named. | Check `--chain-id` and the node's URL.
  wrong-session: The relay's session is over, has not begun, or does not exist. | The sender should fetch the current session. If all relays fail so, one side's node is behind.
net:
  cannot-listen: A port or a Unix socket cannot be opened. | Check the address, and your permission to use it.
  invalid-tls: A certificate or its key cannot be used. | Give a matching pair, in PEM.
  invalid-url: A URL is not an HTTP or HTTPS one. | Correct the URL.
  no-room: A server's budget of bytes was full while it was reading a large answer. | Retry later. The operator can raise `--max-held-mib`.
  port-in-use: Another program is listening on the port. | Stop that program, or choose another port.
  private-address: A supplier's URL leads to a private address, and was not contacted. | On a private network of your own, set `allowPrivateEndpoints`.
  timeout: A server did not answer in time, and may or may not have run the request. | Retry if that is safe, or raise the timeout.
  too-large: An answer or a queue of messages is over its limit. | Ask for less, or raise the limit.
  unreachable: A server could not be reached, or the connection broke. | Check its address. If `details.unsent` is true, it is safe to retry.
observable:
  duplicate-id: A subscription with this id exists already. | Choose another id, or leave it out.
package:
  missing: This feature needs an optional package that is not installed. | Install the package that the message names.
policy:
  approval-pending: A rule needs people to approve this request, and it is waiting for them. | Send the very same request again once they have.
  invalid: The policy has mistakes. | Correct each one that the message lists.
  refused: A rule of the policy does not allow this request. | Change the request, or the rule in `details.rule`.
  second-factor: A rule needs a second factor, and the request has no valid one. | Send it again with a fresh code or assertion.
privval:
  bad-address: A consensus node's address is malformed. | Write it like `tcp://10.0.0.2:26659`.
  bad-frame: Data on the link to a node was altered, or is not of this protocol. | Check that the address is the node's `priv_validator_laddr`.
  bad-handler: Your handler answered a request with the wrong kind of response. | Answer each request with its own kind.
  bad-reply: A remote signer's reply does not answer the request. | Check that the signer speaks this version of the protocol.
  cannot-listen: The port for remote signers cannot be opened. | Check the address, and that it is free.
  closed: The link or the listener has been closed. | Open a new one.
  disconnected: The other side closed the link. | Nothing is needed, since the signer dials again. If it recurs, read the node's log.
  double-sign: A node asked for a vote that conflicts with one that was signed. It was refused. | Find out why the nodes disagree. Never reset the record to get past this.
  handshake: The encrypted link to a node could not be set up. | Check the address and the protocol version.
  height-regression: A node asked for a vote at a lower height than the last one signed. | Wait for the node to catch up.
  key-timeout: The key's device did not sign in time. | Check the device and its connection.
  malformed: A node's request is not a valid vote or proposal. | Check the protocol version that is set for the chain.
  max-height: The height is above the maximum that is set for the chain. | Raise or remove `max_height`.
  no-signer: No remote signer connected in time. | Start the signer, and check the address that it dials.
  no-vrf: The key cannot make a VRF proof. | Use an Ed25519 key in a file.
  raw-bytes: Raw bytes were refused, because that is turned off or because they could forge a vote. | Turn it on only for a chain that needs it.
  refused: A remote signer refused the request. | Read its reason in the message.
  round-regression: A node asked for a vote in an earlier round than the last one signed. | Nothing is needed if another node is ahead.
  step-regression: A node asked for an earlier step than the last one signed. | Nothing is needed if another node is ahead.
  timeout: The other side of the link was silent for too long. | Check the network and the node.
  too-large: A message on the link is over the limit. | Check that the other side is a consensus node.
  unsupported: A node's request is not one that this version of the protocol has. | Check the protocol version that is set for the chain.
  wrong-chain: The node is on another chain than this signer's. | Correct the chain id or the node's address.
  wrong-peer: The other side's identity is not the one that was expected. | Check the id in the address, or the list of allowed signers.
query:
  not-found: The chain has no such record. | Check the address or the id.
  refused: The node understood the query and refused it. | Read the node's reason in the message.
  stale: The node's answer is from an older block than one that was already seen. | Wait for it to catch up, or list a second node.
  unavailable: The node did not answer a query. | Check that it runs, and that this is its gRPC address.
relay:
  backend-failed: A test relay reached the backend, which answered with a status that is not paid. | Check the backend.
  invalid-stream: A streamed response is cut short, malformed, or wrongly signed. | Discard it, and retry if that is safe.
  malformed: A relay's payload is not an HTTP request or response in Pocket's envelope. | Build it with `encodeHttpRequest` or `encodeHttpResponse`.
  refused: A supplier ended a stream with a refusal, or a relay key was asked to sign something else. | Read the reason in the message.
ring:
  invalid-key: A key of the ring is not a secp256k1 public key. | Pass compressed keys of 33 bytes.
  not-a-member: The signer's key is not in the ring. | Add its public key to the ring.
  size: The ring has too few or too many keys. | Pass from 2 to 256 keys.
rpc:
  error: The node's RPC refused a call, often because it has pruned the block. | Read its reason in the message, or use another node.
  unavailable: The node's RPC gave no answer, or is limiting the rate of calls. | Check that it runs, and that this is its RPC address.
server:
  closed: The server has been closed. | Start a new one.
session:
  no-public-key: An account has no public key on the chain, so its signatures cannot be checked. | Send one transaction from it. A multisig account never gets one.
sign-state:
  changed: Another program changed the record of the last vote. Signing has stopped. | Make sure that no other signer is running, and then restart this one.
  closed: The record of the last vote has been closed. | Open it again.
  contended: Other signers kept changing the shared record. | Nothing is needed unless it lasts, since the node asks again.
  damaged: The record of the last vote cannot be understood. | Move it aside, and make a new one at a height that you have never signed.
  exists: There is a record already, and it was left as it is. | Use that record, or choose another path.
  hook-failed: The command in `state_hook` failed. | Run the command by hand to see why.
  locked: Another signer is using the record. | Stop that signer first.
  missing: There is no record of the last vote, and the signer never assumes that nothing was signed. | Import the old signer's record, or make one as the message says.
  unreadable: The record of the last vote cannot be read or locked. | Check its path and its permissions.
  unusable: Some chains' records cannot be used. | Mend each one that the message lists.
  write-failed: The record could not be written, so the vote was not signed. | Free space on the disk, or replace it.
signer:
  bad-signature: A device or a signer server gave a signature that does not verify. It was withheld. | Check that the key was not replaced, and test the device.
  closed: The key has been wiped from memory. | Load it again.
  unavailable: A device or a signer server did not answer. | Check its connection and its credentials.
smst:
  damaged-node: A node of the trie does not match its hash. | Restore the store, or build the trie again.
  malformed-proof: The bytes are not a proof. | Check whether they are in the compact form or the full one.
  missing-node: The store lacks a node of the trie. | Check that the root belongs to this store, and was committed.
solana:
  invalid-transaction: The bytes are not a Solana transaction that this key has to sign. | Serialize it again, with this key among its signers.
  refused: A message was refused because it could also be read as a transaction. | Sign it as a transaction.
  unavailable: The Solana node that holds the transaction's lookup tables gave no answer. | Check `solana.node_url`, and retry.
staking:
  declined: You answered no at the prompt, or there was no terminal to ask at, so nothing was sent. | Run the command again, and answer yes or pass `--yes`.
  refused: The chain would refuse the action, so nothing was sent. | Mend each problem that the message lists.
  wrong-chain: The node is on another chain than the one that was named. | Check the chain id and the node's URL.
store:
  borrowed: A worker's store cannot claim or prove. | Set the option `claims` of `createRelayMiner` to `false`.
  cannot-open: The store cannot be opened. | Check its folder, its permissions and the free space.
  closed: The store has been closed. | Close a store only after the services that use it.
  conflict: Two stores that are being joined hold different records for the same thing. | Let the session settle first, or move only one signer's state.
  damaged: Stored relays have been lost or altered. What is whole is still claimed. | Check the disk.
  full: The disk is full, so new relays are refused. Proofs are still sent. | Free at least 48 MiB.
  locked: Another process is using the store. | Stop it, or choose another folder.
  moved: The store was moved to PostgreSQL. | Set `RINGSUM_DATABASE_URL`.
  not-durable: PostgreSQL could lose what it has confirmed. | Turn `fsync` on.
  not-moved: The embedded store holds something that PostgreSQL lacks. | Run the `migrate` command first.
  overloaded: The disk is not keeping up, so new relays are refused. | Use a faster disk.
  query-failed: PostgreSQL refused a statement. | Read its reason in the message, and check the role's rights.
  sealed: A relay came for a session that is already being claimed. | Nothing is needed.
  unavailable: PostgreSQL cannot be reached. | Check that it runs, and check `RINGSUM_DATABASE_URL`.
  unknown-version: The store was written by a later release, and was left as it is. | Upgrade ringsum.
  write-failed: A write to the store failed. | Check the disk and its free space.
tss:
  already-succeeded: BandChain's signing group has handed over to another group already. | Check the transition against BandChain.
  bad-signature: No trusted group signed this message. | Check the group keys in the config.
  expired-group: The group that signed has expired. | Add the current group, or apply its transition.
  inactive-group: The group that signed is not active yet. | Wait, and check the signer's clock.
  malformed: The bytes are not a message of BandChain's, or a field is out of range. | Check how they were encoded.
  not-a-packet: The message is not a price packet. | Check the tunnel's settings on BandChain.
  not-a-transition: The message is not a change of signing group. | Pass the transition's own message.
  tick-out-of-range: A tick stands for no price that fits in 64 bits. | Check how the tunnel is set to encode its prices.
tx:
  failed: A block holds the transaction, and it failed. The fee was paid. | Read the chain's reason in the message.
  invalid-gas-price: The gas price is malformed. | Write it like `0.000001upokt`.
  no-account: The account has never been sent any tokens. | Send it some POKT first.
  not-included: The transaction's time ran out before any block held it. It cost nothing. | Send it again, perhaps with a higher gas price.
  rejected: The node refused the transaction. It cost nothing. | Read the node's reason in the message.
  unconfirmed: No node could say what became of the transaction, so it may have taken effect. | Look up `details.hash` before you send it again.
workers:
  failed: A call between a server's processes failed. | Read the log for the cause.
  gone: A worker process ended. | Read the log. The primary replaces a worker that had started.
