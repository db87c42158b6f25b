-- A database of format 1: a simulated drill, stopped in mid-flood. Every release must open it; never edit it.
PRAGMA application_id=1179403335;
PRAGMA user_version=1;
BEGIN TRANSACTION;
CREATE TABLE alerts (
        id TEXT PRIMARY KEY, time INTEGER NOT NULL, threshold TEXT NOT NULL, state TEXT NOT NULL,
        message TEXT NOT NULL
    );
INSERT INTO "alerts" VALUES('brook.warning.20240808T004000Z.1',1723077600,'warning','forecast','{"id": "brook.warning.20240808T004000Z.1", "time": "2024-08-08T00:40:00Z", "updated": "2024-08-08T00:40:00Z", "expires": "2024-08-08T02:40:00Z", "station": "brook", "threshold": "warning", "series": "level", "value": 2.0, "unit": "m", "state": "forecast", "observed": 1.6, "probability": 1.0, "crossing_time": "2024-08-08T01:10:00Z", "peak": 2.524, "peak_time": "2024-08-08T01:40:00Z", "blind": false, "exercise": true, "text": "EXERCISE. brook: warning (2 m) may be reached at about 01:10 (100 % chance). Expected peak 2.52 m at 01:40."}');
INSERT INTO "alerts" VALUES('brook.warning.20240808T010000Z.2',1723078800,'warning','observed','{"id": "brook.warning.20240808T010000Z.2", "time": "2024-08-08T01:00:00Z", "updated": "2024-08-08T01:00:00Z", "expires": "2024-08-08T03:00:00Z", "station": "brook", "threshold": "warning", "series": "level", "value": 2.0, "unit": "m", "state": "observed", "observed": 2.2, "probability": 1.0, "crossing_time": "2024-08-08T01:00:00Z", "peak": 2.836, "peak_time": "2024-08-08T01:50:00Z", "blind": false, "exercise": true, "text": "EXERCISE. brook: warning (2 m) has been reached. Now 2.2 m. Expected peak 2.84 m at 01:50."}');
CREATE TABLE forecasts (
        time INTEGER NOT NULL, series TEXT NOT NULL, step INTEGER NOT NULL, leads TEXT NOT NULL,
        unit TEXT NOT NULL, model TEXT NOT NULL, mode TEXT NOT NULL, rain_source TEXT NOT NULL,
        PRIMARY KEY (time, series)
    );
INSERT INTO "forecasts" VALUES(1723075200,'level',600,'[[1.0,0.9,0.96,1.04,1.1],[1.0,0.9,0.96,1.04,1.1],[1.0,0.9,0.96,1.04,1.1],[1.0,0.9,0.96,1.04,1.1],[1.0,0.9,0.96,1.04,1.1],[1.0,0.9,0.96,1.04,1.1]]','m','trend0.5-50c6531f','normal','own');
INSERT INTO "forecasts" VALUES(1723075800,'level',600,'[[1.001,0.901,0.961,1.041,1.101],[1.002,0.902,0.962,1.042,1.102],[1.003,0.903,0.963,1.043,1.103],[1.004,0.904,0.964,1.044,1.104],[1.005,0.905,0.965,1.045,1.105],[1.006,0.906,0.966,1.046,1.106]]','m','trend0.5-50c6531f','normal','own');
INSERT INTO "forecasts" VALUES(1723076400,'level',600,'[[1.153,1.053,1.113,1.193,1.253],[1.206,1.106,1.166,1.246,1.306],[1.259,1.159,1.219,1.299,1.359],[1.312,1.212,1.272,1.352,1.412],[1.365,1.265,1.325,1.405,1.465],[1.418,1.318,1.378,1.458,1.518]]','m','trend0.5-50c6531f','normal','own');
INSERT INTO "forecasts" VALUES(1723077000,'level',600,'[[1.403,1.303,1.363,1.443,1.503],[1.506,1.406,1.466,1.546,1.606],[1.609,1.509,1.569,1.649,1.709],[1.712,1.612,1.672,1.752,1.812],[1.815,1.715,1.775,1.855,1.915],[1.918,1.818,1.878,1.958,2.018]]','m','trend0.5-50c6531f','normal','own');
INSERT INTO "forecasts" VALUES(1723077600,'level',600,'[[1.754,1.654,1.714,1.794,1.854],[1.908,1.808,1.868,1.948,2.008],[2.062,1.962,2.022,2.102,2.162],[2.216,2.116,2.176,2.256,2.316],[2.37,2.27,2.33,2.41,2.47],[2.524,2.424,2.484,2.564,2.624]]','m','trend0.5-50c6531f','normal','own');
INSERT INTO "forecasts" VALUES(1723078200,'level',600,'[[2.056,1.956,2.016,2.096,2.156],[2.212,2.112,2.172,2.252,2.312],[2.368,2.268,2.328,2.408,2.468],[2.524,2.424,2.484,2.564,2.624],[2.68,2.58,2.64,2.72,2.78],[2.836,2.736,2.796,2.876,2.936]]','m','trend0.5-50c6531f','normal','own');
INSERT INTO "forecasts" VALUES(1723078800,'level',600,'[[2.356,2.256,2.316,2.396,2.456],[2.512,2.412,2.472,2.552,2.612],[2.668,2.568,2.628,2.708,2.768],[2.824,2.724,2.784,2.864,2.924],[2.98,2.88,2.94,3.02,3.08],[3.136,3.036,3.096,3.176,3.236]]','m','trend0.5-50c6531f','normal','own');
INSERT INTO "forecasts" VALUES(1723079400,'level',600,'[[2.507,2.407,2.467,2.547,2.607],[2.614,2.514,2.574,2.654,2.714],[2.721,2.621,2.681,2.761,2.821],[2.828,2.728,2.788,2.868,2.928],[2.935,2.835,2.895,2.975,3.035],[3.042,2.942,3.002,3.082,3.142]]','m','trend0.5-50c6531f','normal','own');
CREATE TABLE outbox (
        id INTEGER PRIMARY KEY, topic TEXT NOT NULL, payload TEXT NOT NULL, queued REAL NOT NULL,
        lifetime INTEGER, must_arrive INTEGER NOT NULL
    );
INSERT INTO "outbox" VALUES(9,'floodedge/brook/alert/warning','{"id": "brook.warning.20240808T010000Z.2", "time": "2024-08-08T01:00:00Z", "updated": "2024-08-08T01:00:00Z", "expires": "2024-08-08T03:00:00Z", "station": "brook", "threshold": "warning", "series": "level", "value": 2.0, "unit": "m", "state": "observed", "observed": 2.2, "probability": 1.0, "crossing_time": "2024-08-08T01:00:00Z", "peak": 2.836, "peak_time": "2024-08-08T01:50:00Z", "blind": false, "exercise": true, "text": "EXERCISE. brook: warning (2 m) has been reached. Now 2.2 m. Expected peak 2.84 m at 01:50."}',1723075200.0,NULL,1);
INSERT INTO "outbox" VALUES(10,'floodedge/brook/cap','<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2"><identifier>brook.warning.20240808T010000Z.2</identifier><sender>floodedge.brook</sender><sent>2024-08-08T01:00:00-00:00</sent><status>Exercise</status><msgType>Update</msgType><scope>Public</scope><references>floodedge.brook,brook.warning.20240808T004000Z.1,2024-08-08T00:40:00-00:00</references><info><language>en</language><category>Met</category><event>Flood</event><responseType>Execute</responseType><urgency>Immediate</urgency><severity>Severe</severity><certainty>Observed</certainty><onset>2024-08-08T01:00:00-00:00</onset><expires>2024-08-08T03:00:00-00:00</expires><senderName>brook</senderName><headline>EXERCISE. brook: warning (2 m) has been reached. Now 2.2 m. Expected peak 2.84 m at 01:50.</headline><description>EXERCISE. brook: warning (2 m) has been reached. Now 2.2 m. Expected peak 2.84 m at 01:50.</description><parameter><valueName>threshold</valueName><value>warning</value></parameter><parameter><valueName>state</valueName><value>observed</value></parameter><parameter><valueName>value</valueName><value>2.0</value></parameter><parameter><valueName>unit</valueName><value>m</value></parameter><parameter><valueName>probability</valueName><value>1.0</value></parameter><parameter><valueName>peak</valueName><value>2.836</value></parameter><area><areaDesc>brook</areaDesc></area></info></alert>',1723075200.0,NULL,1);
INSERT INTO "outbox" VALUES(12,'floodedge/brook/forecast/level','{"station":"brook","series":"level","issued":"2024-08-08T01:10:00Z","expires":"2024-08-08T01:32:00Z","unit":"m","model":"trend0.5-50c6531f","mode":"normal","notes":[],"rain_source":"own","exercise":true,"probabilities":{"warning":1.0},"leads":[{"time":"2024-08-08T01:20:00Z","lead_min":10,"value":2.507,"q05":2.407,"q25":2.467,"q75":2.547,"q95":2.607},{"time":"2024-08-08T01:30:00Z","lead_min":20,"value":2.614,"q05":2.514,"q25":2.574,"q75":2.654,"q95":2.714},{"time":"2024-08-08T01:40:00Z","lead_min":30,"value":2.721,"q05":2.621,"q25":2.681,"q75":2.761,"q95":2.821},{"time":"2024-08-08T01:50:00Z","lead_min":40,"value":2.828,"q05":2.728,"q25":2.788,"q75":2.868,"q95":2.928},{"time":"2024-08-08T02:00:00Z","lead_min":50,"value":2.935,"q05":2.835,"q25":2.895,"q75":2.975,"q95":3.035},{"time":"2024-08-08T02:10:00Z","lead_min":60,"value":3.042,"q05":2.942,"q25":3.002,"q75":3.082,"q95":3.142}]}',1723075200.0,NULL,0);
CREATE TABLE rain_forecasts (
        time INTEGER NOT NULL, series TEXT NOT NULL, start INTEGER NOT NULL, period INTEGER NOT NULL,
        depths TEXT NOT NULL, after_reading INTEGER NOT NULL, PRIMARY KEY (time, series)
    );
CREATE TABLE readings (
        id INTEGER PRIMARY KEY, time INTEGER NOT NULL, series TEXT NOT NULL, raw NOT NULL, value REAL,
        since INTEGER NOT NULL, flag INTEGER NOT NULL, failed_check TEXT NOT NULL, converted INTEGER NOT NULL,
        UNIQUE (time, series)
    );
INSERT INTO "readings" VALUES(1,1723075200,'rain',0.0,0.0,1723075200,1,'',0);
INSERT INTO "readings" VALUES(2,1723075200,'level',1.0,1.0,1723075200,1,'',0);
INSERT INTO "readings" VALUES(3,1723075800,'rain',1.0,1.0,1723075800,1,'',0);
INSERT INTO "readings" VALUES(4,1723075800,'level',1.0,1.0,1723075800,1,'',0);
INSERT INTO "readings" VALUES(5,1723076400,'rain',2.0,2.0,1723076400,1,'',0);
INSERT INTO "readings" VALUES(6,1723076400,'level',1.1,1.1,1723076400,1,'',0);
INSERT INTO "readings" VALUES(7,1723077000,'rain',0.0,0.0,1723077000,1,'',0);
INSERT INTO "readings" VALUES(8,1723077000,'level',1.3,1.3,1723077000,1,'',0);
INSERT INTO "readings" VALUES(9,1723077600,'rain',1.0,1.0,1723077600,1,'',0);
INSERT INTO "readings" VALUES(10,1723077600,'level',1.6,1.6,1723077600,1,'',0);
INSERT INTO "readings" VALUES(11,1723078200,'rain',2.0,2.0,1723078200,1,'',0);
INSERT INTO "readings" VALUES(12,1723078200,'level',1.9,1.9,1723078200,1,'',0);
INSERT INTO "readings" VALUES(13,1723078800,'rain',0.0,0.0,1723078800,1,'',0);
INSERT INTO "readings" VALUES(14,1723078800,'level',2.2,2.2,1723078800,1,'',0);
INSERT INTO "readings" VALUES(15,1723079400,'rain',1.0,1.0,1723079400,1,'',0);
INSERT INTO "readings" VALUES(16,1723079400,'level',2.4,2.4,1723079400,1,'',0);
CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
INSERT INTO "state" VALUES('intake','{"fingerprints":[],"lent":{},"lag":0,"held":[],"heard":{"rain":1723079400,"level":1723079400},"probation":0,"leapt_from":null,"drill":true}');
INSERT INTO "state" VALUES('station','{"closed":1723079400,"newest":1723079400,"watches":{"warning":{"alert":{"threshold":"warning","time":1723078800,"state":"observed","number":2,"observed":2.2,"outlook":{"probability":1.0,"crossing":1723078800,"peak":2.836,"peak_time":1723081800},"blind":false,"renewed":null,"cites":[[1,1723077600]]},"outlook":{"probability":1.0,"crossing":1723080000,"peak":3.042,"peak_time":1723083000},"calm_since":null}},"own_output":{"level":[[1723080000,2.507000207901001]]}}');
INSERT INTO "state" VALUES('status','{"state":"online","station":"brook","name":"brook","exercise":true,"time":"2024-08-08T01:10:00Z","version":"0.1.0","health":"ok","faults":[],"model":"trend0.5-50c6531f","inputs":{"rain":{"time":"2024-08-08T01:10:00Z","age_s":0,"value":1.0,"unit":"mm","quality":"good","flag":1,"check":""},"level":{"time":"2024-08-08T01:10:00Z","age_s":0,"value":2.4,"unit":"m","quality":"good","flag":1,"check":""}},"alerts":{"warning":"observed"},"counters":{"messages":16,"readings":16,"repeats":0,"rejected":0,"flagged":0,"forecasts":8,"alerts":2,"unlogged":0},"last_rejection":null,"held":0,"outbox":0}');
CREATE INDEX alerts_by_time ON alerts (time);
COMMIT;
