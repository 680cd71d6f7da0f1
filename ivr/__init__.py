"""The telephone service: dialogues, the pjsua2 adapter, workers, records, and the softphone."""
