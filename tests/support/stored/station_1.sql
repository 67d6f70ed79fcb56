-- A station.db of version 1: one settled record of two beats and an alert, and one message that
-- is not settled.
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE devices (
    name TEXT PRIMARY KEY, "group" TEXT, summary TEXT, seen BLOB, extents TEXT, recorder BLOB);
INSERT INTO "devices" VALUES('bed-3','east','{"dropped": {"damaged": 0, "oversized": 0, "flood": 0, "repeated": 0}, "heard_s": 1798131400.8417056, "message": null, "lost_frames": 0, "history": {"beats": 2, "alerts": [{"record": "bed_3_ecg", "kind": "button", "raised_s": 1.4, "end_s": 1.4, "start_s": 1.4, "ongoing": false, "received_s": 1798131400.8417056}], "overlaps": {"overlap": null, "overlap_day": null}, "minute": {"record": "bed_3_ecg", "minute": 0, "lengths_ms": [800], "qualities": [95]}, "settings": {"keep_intervals": 36000, "shortest_ms": 300, "longest_ms": 2000, "window_n": 300, "cell_ms": 1, "report_intervals": 1000, "span": "latest", "recording_intervals": 0}}}',X'0100000034A1917F010001007EDF6C9D01000200AA5DF9DE01000300DFEF400901000400A4B4BA94010005001F7985EC','{}',X'00');
CREATE TABLE episodes (
    device TEXT, record TEXT, kind TEXT, start_s REAL, end_s REAL, raised_s REAL, ongoing INTEGER,
    received_s REAL, UNIQUE (device, record, kind, raised_s));
INSERT INTO "episodes" VALUES('bed-3','bed_3_ecg','button',1.4,1.4,1.4,0,1.79813140084170556068e+09);
CREATE TABLE inbox (device TEXT, received_s REAL, message BLOB);
INSERT INTO "inbox" VALUES('bed-3',1798130000.0,X'C5A7110002000000CA007B22626F617264223A20227069636F222C20227369676E616C223A2022656367222C202270617274223A20226D61783330303033222C2022726174655F6D687A223A203235303030302C20226368616E6E656C73223A205B22454347225D2C2022756E6974223A20226D56222C20227065725F636F756E74223A205B312C20323030305D2C202264656C61795F7573223A20302C20226465746563746F7273223A205B5B22656367222C207B7D5D2C205B22687276222C207B227265706F72745F73223A20337D5D5D7DB1542679C5A71200020001000700000000000000004DF4E745C5A7150002000200080001BC05008407DF009C1E20BB');
CREATE TABLE intervals (device TEXT, lengths_ms BLOB);
INSERT INTO "intervals" VALUES('bed-3',X'2003');
CREATE TABLE minutes (
    device TEXT, record TEXT, minute INTEGER, heart_rate_bpm REAL, slowest_bpm REAL,
    fastest_bpm REAL, quality REAL, UNIQUE (device, record, minute));
INSERT INTO "minutes" VALUES('bed-3','bed_3_ecg',0,75.0,75.0,75.0,95.0);
CREATE TABLE records (
    device TEXT, record TEXT, signal TEXT, rate_hz REAL, channels INTEGER, unit TEXT,
    count_size REAL, began TEXT, duration_s REAL, settled INTEGER, UNIQUE (device, record));
INSERT INTO "records" VALUES('bed-3','bed_3_ecg','ecg',250.0,0,'mV',0.0005,'2026-12-24T16:56:40.848367',1.404,1);
CREATE INDEX inbox_by_device ON inbox (device);
CREATE INDEX intervals_by_device ON intervals (device);
COMMIT;
