/* Files and versioned databases. */
#include <sys/stat.h>

#include "base/database.h"
#include "base/file.h"
#include "unit/base/suites.h"

static const char *const migrations[] = {
    "CREATE TABLE things (name TEXT)",
    "ALTER TABLE things ADD COLUMN size INTEGER NOT NULL DEFAULT 7",
};

static enum status open_as(int32_t application, int version, struct database **db,
                           struct error *err) {
  struct database_format format = {"test state", application, migrations, version};
  return database_open(scratch_path("new/state.db").text, &format, DATABASE_CREATE, 0, db, err);
}

static mode_t permissions(const char *name) {
  struct stat info;
  assert_true(stat(scratch_path(name).text, &info) == 0);
  return info.st_mode & 0777;
}

START_TEST(files_are_replaced_whole_and_read_within_a_limit) {
  struct scratch_path path = scratch_path("file");
  struct writer contents = {0};
  struct error err;
  assert_status(file_read(path.text, 10, &contents, &err), STATUS_NOT_FOUND);
  assert_contains(err.text, path.text);
  assert_ok(file_create(path.text, span_from_string("old"), 0600, NULL));
  assert_status(file_create(path.text, span_from_string("other"), 0600, NULL), STATUS_BUSY);
  assert_ok(file_replace(path.text, span_from_string("new"), 0664, NULL));
  ck_assert_uint_eq(permissions("file"), 0664);
  assert_status(file_read(path.text, 2, &contents, NULL), STATUS_TOO_LARGE);
  assert_ok(file_read(path.text, 3, &contents, NULL));
  ck_assert_str_eq(writer_string(&contents), "new");
  assert_status(file_read("/dev/zero", 100000, &contents, NULL), STATUS_TOO_LARGE);
  writer_free(&contents);
}
END_TEST

START_TEST(a_database_migrates_and_refuses_what_it_does_not_know) {
  struct database *db = NULL;
  struct error err;
  assert_ok(open_as(1, 1, &db, NULL));
  ck_assert_uint_eq(permissions("new/state.db"), 0600);
  struct query q = query_begin(db, "INSERT INTO things VALUES (?)");
  query_bind_text(&q, "'); DROP TABLE things; --");
  assert_ok(query_end(&q, NULL));
  database_close(db);

  assert_ok(open_as(1, 2, &db, NULL));
  q = query_begin(db, "SELECT name, size FROM things");
  assert_true(query_next(&q));
  assert_contains(query_text(&q, 0), "DROP");
  ck_assert_uint_eq(query_int(&q, 1), 7);
  assert_ok(query_end(&q, NULL));
  database_close(db);

  assert_status(open_as(1, 1, &db, &err), STATUS_NEWER_FORMAT);
  assert_contains(err.text, "version 2");
  assert_status(open_as(2, 2, &db, NULL), STATUS_CORRUPT);
}
END_TEST

START_TEST(a_failed_transaction_leaves_nothing) {
  struct database *db = NULL;
  struct database *other = NULL;
  assert_ok(open_as(1, 1, &db, NULL));
  assert_ok(open_as(1, 1, &other, NULL));
  assert_ok(database_begin_write(db, NULL));
  assert_status(database_begin_write(other, NULL), STATUS_BUSY);
  assert_ok(database_execute(db, "INSERT INTO things VALUES ('x')", NULL));
  assert_status(database_end(db, STATUS_IO, NULL), STATUS_IO);
  struct query q = query_begin(other, "SELECT * FROM things");
  assert_true(!query_next(&q));
  assert_ok(query_end(&q, NULL));
  database_close(db);
  database_close(other);
}
END_TEST

Suite *storage_suite(void) {
  Suite *suite = suite_create("storage");
  TCase *tcase = add_case(suite, "storage");
  tcase_add_test(tcase, files_are_replaced_whole_and_read_within_a_limit);
  tcase_add_test(tcase, a_database_migrates_and_refuses_what_it_does_not_know);
  tcase_add_test(tcase, a_failed_transaction_leaves_nothing);
  return suite;
}
