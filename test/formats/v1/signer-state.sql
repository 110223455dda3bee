CREATE FUNCTION public.ringsum_compare_and_set(keys text[], expected text[], next text[], expiries double precision[]) RETURNS boolean
    LANGUAGE plpgsql
    AS $$ begin
    perform pg_advisory_xact_lock(hash) from (select hashtextextended(key, 0) as hash from unnest(keys) as key order by 1) as locks;
    if exists (
      select from unnest(keys, expected) as wish (key, value) left join ringsum_signer_state as held using (key)
      where held.value is distinct from wish.value
    ) then return false; end if;
    insert into ringsum_signer_state select * from unnest(keys, next, expiries)
    on conflict (key) do update set value = excluded.value, expires_at = excluded.expires_at;
    return true;
  end $$;
CREATE TABLE public.ringsum_formats (
    name text NOT NULL,
    version integer NOT NULL
);
CREATE TABLE public.ringsum_sign_states (
    chain_id text NOT NULL,
    address text NOT NULL,
    state text NOT NULL
)
WITH (fillfactor='20');
CREATE TABLE public.ringsum_signer_state (
    key text NOT NULL,
    value text NOT NULL,
    expires_at double precision
);
INSERT INTO public.ringsum_formats VALUES ('signer-state', 1);
INSERT INTO public.ringsum_formats VALUES ('sign-states', 1);
INSERT INTO public.ringsum_sign_states VALUES ('pocket', 'ABABABABABABABABABABABABABABABABABABABAB', '{"height":"12","round":1,"step":3,"tmkms_block_id":{"hash":"496ACA80E4D8F29FB8E8CD816C3AFB48D3F103970B3A2EE1600C08CA67326DEE","parts":{"total":1,"hash":"D887DB09649DAB0D83951D8D5D69B2E7D8BB70E79DAA2A3A279B4FD6B8346CEA"}}}');
INSERT INTO public.ringsum_signer_state VALUES ('"health"', '"2023-11-14T22:13:20.000Z"', NULL);
INSERT INTO public.ringsum_signer_state VALUES ('"limit/key/1b84c5567b126440995d3ed5aaba0565d71e1834604819ff9c17f5e9d5dd078f/value/value_limit/evm"', '"{\"since\":1700000000000,\"used\":\"60\"}"', NULL);
INSERT INTO public.ringsum_signer_state VALUES ('"passing"', '"soon gone"', 1700000060000);
ALTER TABLE ONLY public.ringsum_formats
    ADD CONSTRAINT ringsum_formats_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public.ringsum_sign_states
    ADD CONSTRAINT ringsum_sign_states_pkey PRIMARY KEY (chain_id, address);
ALTER TABLE ONLY public.ringsum_signer_state
    ADD CONSTRAINT ringsum_signer_state_pkey PRIMARY KEY (key);
CREATE INDEX ringsum_signer_state_expires_at_idx ON public.ringsum_signer_state USING btree (expires_at) WHERE (expires_at IS NOT NULL);
