-- A journal of format 1, as it was written. Every later version must use it. Do not edit.
PRAGMA application_id = 1836019058;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE evaluations (
    model TEXT NOT NULL,
    inputs TEXT NOT NULL,
    outputs TEXT,
    failure TEXT,
    seconds REAL,
    PRIMARY KEY (model, inputs)
);
INSERT INTO "evaluations" VALUES('d1b098eaf867fdd143365983bd8e4484f225ea59c26a9343b9230ac97256e2b1','{"a": 0.0, "b": 0.0}','{"y": 0.0}',NULL,8.63997999658749904483e-04);
INSERT INTO "evaluations" VALUES('d1b098eaf867fdd143365983bd8e4484f225ea59c26a9343b9230ac97256e2b1','{"a": -1.0, "b": 0.0}','{"y": -0.6}',NULL,0.000749682999412471);
INSERT INTO "evaluations" VALUES('d1b098eaf867fdd143365983bd8e4484f225ea59c26a9343b9230ac97256e2b1','{"a": 0.0, "b": -1.0}','{"y": -0.75}',NULL,8.78944999385566916316e-04);
INSERT INTO "evaluations" VALUES('d1b098eaf867fdd143365983bd8e4484f225ea59c26a9343b9230ac97256e2b1','{"a": 0.0, "b": 1.0}','{"y": 0.8500000000000001}',NULL,3.37221000336285214871e-04);
INSERT INTO "evaluations" VALUES('d1b098eaf867fdd143365983bd8e4484f225ea59c26a9343b9230ac97256e2b1','{"a": 1.0, "b": 0.0}','{"y": 0.6}',NULL,4.87109570003667613491e-02);
COMMIT;
