-- Format 2. Every later release must open it.
PRAGMA user_version = 2;
BEGIN TRANSACTION;
CREATE TABLE calls (
        call_id TEXT PRIMARY KEY, started TEXT NOT NULL, caller TEXT NOT NULL, sip_call_id TEXT NOT NULL,
        seconds REAL NOT NULL, codec TEXT, outcome TEXT NOT NULL, ended_by TEXT, attempts INTEGER NOT NULL,
        hits TEXT NOT NULL, wait_ms INTEGER, service_pid INTEGER NOT NULL, history TEXT NOT NULL DEFAULT '[]');
INSERT INTO "calls" VALUES('0123456789abcdef','2026-12-21T08:00:00.000Z','<sip:101@127.0.0.1>','a',21.5,'PCMU','match','service',2,'[{"id": 1, "title": "\u3055\u304f\u3089", "artist": "Traditional", "source": "demo:Sakura.mid", "score": 1.0, "start_seconds": 0.0, "start_tick": 0, "via": "hum", "lyrics": null, "end_seconds": null, "chorus_seconds": 21.0}]',900,15001,'[{"status": "no_tune", "seconds": 7.0, "hits": [], "reason": "heard 7.0 s of silence"}, {"status": "match", "seconds": 9.5, "hits": [{"id": 1, "title": "\u3055\u304f\u3089", "artist": "Traditional", "source": "demo:Sakura.mid", "score": 1.0, "start_seconds": 0.0, "start_tick": 0, "via": "hum", "lyrics": null, "end_seconds": null, "chorus_seconds": 21.0}], "reason": null}]');
CREATE INDEX calls_by_start ON calls (started, call_id);
CREATE INDEX open_calls ON calls (service_pid) WHERE ended_by IS NULL;
COMMIT;
