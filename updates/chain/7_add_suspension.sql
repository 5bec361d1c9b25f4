-- Accounts can be suspended.
-- schema-chain: release 2.1.0 security
-- schema-chain: note An account that is marked as suspended can no longer log in.

ALTER TABLE #__accounts ADD COLUMN suspended BOOLEAN NOT NULL DEFAULT FALSE;
