"""The calendar, storage, exports and revisions of releases."""
