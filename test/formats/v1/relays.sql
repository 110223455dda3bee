CREATE TABLE public.ringsum_budgets (
    name text NOT NULL,
    reserved bigint NOT NULL,
    granted bigint NOT NULL,
    opened_at timestamp with time zone DEFAULT now() NOT NULL
)
WITH (fillfactor='30');
CREATE TABLE public.ringsum_formats (
    name text NOT NULL,
    version integer NOT NULL
);
CREATE TABLE public.ringsum_relays_10 (
    name text NOT NULL,
    first bigint NOT NULL,
    relays bytea NOT NULL
);
ALTER TABLE ONLY public.ringsum_relays_10 ALTER COLUMN relays SET STORAGE EXTERNAL;
CREATE TABLE public.ringsum_sessions (
    name text NOT NULL,
    end_height bigint NOT NULL,
    record bytea NOT NULL,
    relay_count bigint NOT NULL,
    sealed boolean DEFAULT false NOT NULL,
    claim_tx_hash text,
    proof_tx_hash text,
    turn_holder text,
    turn_height bigint DEFAULT 0 NOT NULL
)
WITH (fillfactor='30');
INSERT INTO public.ringsum_budgets VALUES ('a/op2', 7, 7, '2026-12-25 15:18:23.606653+00');
INSERT INTO public.ringsum_formats VALUES ('relays', 1);
INSERT INTO public.ringsum_relays_10 VALUES ('a/op', 0, '\x000000036f6e65');
INSERT INTO public.ringsum_relays_10 VALUES ('a/op2', 0, '\x000000057468726565');
INSERT INTO public.ringsum_relays_10 VALUES ('a/op', 1, '\x0000000374776f');
INSERT INTO public.ringsum_sessions VALUES ('a/op2', 10, '\x0a05636861696e12036f70321a120a0361707012046563686f1a01612001280a2064', 1, false, NULL, NULL, NULL, 0);
INSERT INTO public.ringsum_sessions VALUES ('a/op', 10, '\x0a05636861696e12026f701a120a0361707012046563686f1a01612001280a2064', 2, true, 'C1A1', NULL, 'b86e0e616015c1c7dc889f570bb8e40a', 12);
ALTER TABLE ONLY public.ringsum_budgets
    ADD CONSTRAINT ringsum_budgets_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public.ringsum_formats
    ADD CONSTRAINT ringsum_formats_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public.ringsum_relays_10
    ADD CONSTRAINT ringsum_relays_10_pkey PRIMARY KEY (name, first);
ALTER TABLE ONLY public.ringsum_sessions
    ADD CONSTRAINT ringsum_sessions_pkey PRIMARY KEY (name);
