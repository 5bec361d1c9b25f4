-- A DOI is stored bare, not as a link.
-- schema-chain: release 1.0.1 bugfix
-- schema-chain: note A DOI that was entered as a whole address no longer gives a broken link.

UPDATE #__publications
SET doi = REPLACE(REPLACE(doi, 'https://doi.org/', ''), 'http://dx.doi.org/', '')
WHERE doi LIKE 'http%';
