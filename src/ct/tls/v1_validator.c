/* OpenSSL 3.0 fills a log store only from a file, so it is shown one that exists only in memory. */
#include "ct/tls/v1_validator.h"

#include <openssl/err.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/encoding.h"
#include "ct/sct.h"

/* Returns how many logs it listed. */
static size_t write_store_file(struct writer *w, const struct ct_logs *logs) {
  size_t count = 0;
  write_text(w, "enabled_logs = ");
  for (size_t i = 0; i < logs->count; i++) {
    if (logs->logs[i].version == CT_V1) {
      write_text(w, "%slog%zu", count++ == 0 ? "" : ",", i);
    }
  }
  for (size_t i = 0; i < logs->count; i++) {
    write_text(w, "\n[log%zu]\ndescription = log%zu\nkey = ", i, i);
    write_base64(w, logs->logs[i].public_key);
  }
  write_text(w, "\n");
  return count;
}

static enum status load_store(struct span contents, CTLOG_STORE **store, struct error *err) {
  int fd = memfd_create("vitrine-ct-logs", MFD_CLOEXEC);
  if (fd < 0) {
    return fail_errno(err, STATUS_IO, "cannot hand the CT logs to OpenSSL");
  }
  char path[48];
  (void)snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
  ERR_set_mark();
  *store = CTLOG_STORE_new();
  bool loaded = *store != NULL && write(fd, contents.data, contents.len) == (ssize_t)contents.len &&
                CTLOG_STORE_load_file(*store, path) == 1;
  ERR_pop_to_mark();
  close(fd);
  if (!loaded) {
    CTLOG_STORE_free(*store);
    *store = NULL;
    return fail(err, STATUS_IO, "cannot hand the CT logs to OpenSSL; is /proc mounted?");
  }
  return STATUS_OK;
}

enum status ct_v1_store_new(const struct ct_logs *logs, CTLOG_STORE **store, struct error *err) {
  struct writer contents = {0};
  size_t count = write_store_file(&contents, logs);
  *store = NULL;
  enum status status = writer_finish(&contents, err);
  if (status == STATUS_OK && count > 0) {
    status = load_store(writer_span(&contents), store, err);
  }
  writer_free(&contents);
  return status;
}

enum status ct_v1_validate(CTLOG_STORE *store, const struct ct_v1_question *question) {
  const uint8_t *next = question->sct.data;
  sct_source_t source = question->embedded ? SCT_SOURCE_X509V3_EXTENSION : SCT_SOURCE_TLS_EXTENSION;
  ERR_set_mark();
  SCT *sct = o2i_SCT(NULL, &next, question->sct.len);
  CT_POLICY_EVAL_CTX *context = CT_POLICY_EVAL_CTX_new();
  bool valid =
      sct != NULL && context != NULL && SCT_set_source(sct, source) == 1 &&
      CT_POLICY_EVAL_CTX_set1_cert(context, question->certificate) == 1 &&
      (question->issuer == NULL || CT_POLICY_EVAL_CTX_set1_issuer(context, question->issuer) == 1);
  if (valid) {
    CT_POLICY_EVAL_CTX_set_shared_CTLOG_STORE(context, store);
    CT_POLICY_EVAL_CTX_set_time(context, question->now + CT_CLOCK_TOLERANCE_MS);
    valid = SCT_validate(sct, context) == 1;
  }
  CT_POLICY_EVAL_CTX_free(context);
  SCT_free(sct);
  ERR_pop_to_mark();
  return valid ? STATUS_OK : STATUS_CT_BAD_SCT;
}
