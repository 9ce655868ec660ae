-- What PostgreSQL needs beside 2.sql. This takes no lock that would hold up readers or writers.

ALTER TABLE blob ALTER content SET STATISTICS 0;
ALTER TABLE shared_file ALTER content SET STATISTICS 0;
