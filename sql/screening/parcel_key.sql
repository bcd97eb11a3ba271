-- A parcel's identifier, without the case and leading zeros on which files disagree.
-- One that is all zeros is a placeholder.
CREATE MACRO parcel_key(parcel_id) AS nullif(lower(ltrim(parcel_id, '0')), '')
