/* Finding and editing the fields of a TBSCertificate (RFC 5280, section 4.1). */
#include "ct/tbs.h"

#include <limits.h>
#include <openssl/err.h>

#include "base/certificate.h"

enum {
  /* What ASN1_get_object adds to its result. */
  DER_ERROR = 0x80,
  DER_INDEFINITE = 0x01,
  EXTENSIONS_TAG = 3,
};

struct span ct_extension_oid(enum ct_extension extension) {
  static const char *const oids[] = {
      [CT_EXTENSION_AUTHORITY_KEY] = "\x55\x1d\x23",
      [CT_EXTENSION_ALT_NAMES] = "\x55\x1d\x11",
      [CT_EXTENSION_PRECERT_POISON] = "\x2b\x06\x01\x04\x01\xd6\x79\x02\x04\x03",
      [CT_EXTENSION_SCT_LIST] = "\x2b\x06\x01\x04\x01\xd6\x79\x02\x04\x02",
      [CT_EXTENSION_OCSP_SCT_LIST] = "\x2b\x06\x01\x04\x01\xd6\x79\x02\x04\x05",
      [CT_EXTENSION_TRANSPARENCY_INFO] = "\x2b\x65\x4b",
  };
  return span_from_string(oids[extension]);
}

bool ct_der_next_is(const struct reader *r, uint8_t tag) {
  return reader_ok(r) && r->rest.len > 0 && r->rest.data[0] == tag;
}

struct span ct_read_der(struct reader *r, uint8_t tag, struct span *element) {
  const uint8_t *start = r->rest.data;
  const uint8_t *contents = start;
  long len = 0;
  int result = DER_ERROR;
  if (ct_der_next_is(r, tag)) {
    int number = 0;
    int class = 0;
    ERR_set_mark();
    result = ASN1_get_object(&contents, &len, &number, &class, (long)r->rest.len);
    ERR_pop_to_mark();
  }
  reader_require(r, (result & (DER_ERROR | DER_INDEFINITE)) == 0, "not the expected DER element");
  size_t header = reader_ok(r) ? (size_t)(contents - start) : 0;
  struct span whole = read_bytes(r, header + (size_t)len);
  if (element != NULL) {
    *element = whole;
  }
  return reader_ok(r) ? span_of(contents, (size_t)len) : (struct span){0};
}

static void skip_optional(struct reader *r, uint8_t tag) {
  if (ct_der_next_is(r, tag)) {
    ct_read_der(r, tag, NULL);
  }
}

/* Returns which extension it was, or CT_EXTENSION_COUNT. */
static enum ct_extension read_extension(struct reader *r, struct ct_known_extension *extension) {
  *extension = (struct ct_known_extension){0};
  struct reader fields = reader_of(ct_read_der(r, CT_DER_SEQUENCE, &extension->der), NULL);
  struct span oid = ct_read_der(&fields, V_ASN1_OBJECT, NULL);
  if (ct_der_next_is(&fields, V_ASN1_BOOLEAN)) {
    struct span flag = ct_read_der(&fields, V_ASN1_BOOLEAN, NULL);
    extension->critical = flag.len == 1 && flag.data[0] != 0;
  }
  extension->value = ct_read_der(&fields, V_ASN1_OCTET_STRING, NULL);
  reader_require(r, reader_finish(&fields, "", NULL) == STATUS_OK, "malformed");
  enum ct_extension kind = 0;
  while (kind < CT_EXTENSION_COUNT && !span_equal(oid, ct_extension_oid(kind))) {
    kind++;
  }
  return kind;
}

static enum status index_extensions(struct span wrapped, struct ct_tbs *tbs, struct error *err) {
  struct reader outer = reader_of(wrapped, NULL);
  tbs->extensions = ct_read_der(&outer, CT_DER_SEQUENCE, NULL);
  struct reader r = reader_of(tbs->extensions, NULL);
  while (reader_ok(&r) && r.rest.len > 0) {
    struct ct_known_extension extension;
    enum ct_extension kind = read_extension(&r, &extension);
    if (kind < CT_EXTENSION_COUNT) {
      reader_require(&r, !ct_tbs_has(tbs, kind), "one appears twice");
      tbs->known[kind] = extension;
    }
  }
  return reader_finish(reader_ok(&r) ? &outer : &r, "certificate extensions", err);
}

enum status ct_tbs_parse(struct span der, struct ct_tbs *tbs, struct error *err) {
  *tbs = (struct ct_tbs){.der = der};
  struct reader outer = reader_of(der, NULL);
  tbs->fields = ct_read_der(&outer, CT_DER_SEQUENCE, NULL);
  struct reader r = reader_of(tbs->fields, NULL);
  reader_require(&r, outer.rest.len == 0, "not one DER SEQUENCE");
  skip_optional(&r, CT_DER_EXPLICIT + 0); /* version */
  ct_read_der(&r, V_ASN1_INTEGER, NULL);  /* serialNumber */
  ct_read_der(&r, CT_DER_SEQUENCE, &tbs->signature_algorithm);
  ct_read_der(&r, CT_DER_SEQUENCE, &tbs->issuer);
  ct_read_der(&r, CT_DER_SEQUENCE, NULL); /* validity */
  ct_read_der(&r, CT_DER_SEQUENCE, &tbs->subject);
  ct_read_der(&r, CT_DER_SEQUENCE, &tbs->public_key);
  skip_optional(&r, CT_DER_IMPLICIT + 1); /* issuerUniqueID */
  skip_optional(&r, CT_DER_IMPLICIT + 2); /* subjectUniqueID */
  tbs->fields.len -= r.rest.len;
  bool extended = r.rest.len > 0;
  struct span wrapped =
      extended ? ct_read_der(&r, CT_DER_EXPLICIT + EXTENSIONS_TAG, NULL) : (struct span){0};
  enum status status = reader_finish(&r, "TBSCertificate", err);
  return status == STATUS_OK && extended ? index_extensions(wrapped, tbs, err) : status;
}

enum status ct_tbs_of_certificate(struct span certificate, struct ct_tbs *tbs, struct error *err) {
  struct reader outer = reader_of(certificate, NULL);
  struct reader r = reader_of(ct_read_der(&outer, CT_DER_SEQUENCE, NULL), NULL);
  struct span der;
  reader_require(&r, outer.rest.len == 0, "not one DER SEQUENCE");
  ct_read_der(&r, CT_DER_SEQUENCE, &der);
  ct_read_der(&r, CT_DER_SEQUENCE, NULL);
  ct_read_der(&r, V_ASN1_BIT_STRING, NULL);
  enum status status = reader_finish(&r, "certificate", err);
  return status != STATUS_OK ? status : ct_tbs_parse(der, tbs, err);
}

/* Turns what the writer holds into the contents of one constructed element. */
static void wrap(struct writer *w, int class, int tag) {
  size_t len = w->len;
  int total = len <= INT_MAX / 2 ? ASN1_object_size(1, (int)len, tag) : -1;
  if (total < 0) {
    w->status = STATUS_TOO_LARGE;
  } else if (write_space(w, (size_t)total - len) != NULL) {
    uint8_t *header = w->data;
    memmove(w->data + w->len - len, w->data, len);
    ASN1_put_object(&header, 1, (int)len, tag, class);
  }
}

static void write_extensions(struct writer *w, const struct ct_tbs *tbs,
                             const struct ct_tbs_edit *edit) {
  struct reader r = reader_of(tbs->extensions, NULL);
  while (reader_ok(&r) && r.rest.len > 0) {
    struct ct_known_extension extension;
    enum ct_extension kind = read_extension(&r, &extension);
    if (kind == CT_EXTENSION_AUTHORITY_KEY && edit->signer != NULL) {
      write_bytes(w, edit->signer->known[kind].der);
    } else if (kind == CT_EXTENSION_COUNT || !edit->remove[kind]) {
      write_bytes(w, extension.der);
    }
  }
  if (w->len > 0) {
    wrap(w, V_ASN1_UNIVERSAL, V_ASN1_SEQUENCE);
    wrap(w, V_ASN1_CONTEXT_SPECIFIC, EXTENSIONS_TAG);
  }
}

enum status ct_tbs_edit(const struct ct_tbs *tbs, const struct ct_tbs_edit *edit,
                        struct arena *arena, struct span *der, struct error *err) {
  struct writer extensions = {0};
  write_extensions(&extensions, tbs, edit);

  struct writer w = {.status = extensions.status};
  size_t before = (size_t)(tbs->issuer.data - tbs->fields.data);
  size_t after = before + tbs->issuer.len;
  write_bytes(&w, span_of(tbs->fields.data, before));
  write_bytes(&w, edit->signer != NULL ? edit->signer->issuer : tbs->issuer);
  write_bytes(&w, span_of(tbs->fields.data + after, tbs->fields.len - after));
  write_bytes(&w, writer_span(&extensions));
  wrap(&w, V_ASN1_UNIVERSAL, V_ASN1_SEQUENCE);
  writer_free(&extensions);
  return writer_move(&w, arena, der, err);
}

X509 *ct_tbs_to_x509(struct span der) {
  static const uint8_t empty_signature[] = {V_ASN1_BIT_STRING, 1, 0};
  struct ct_tbs tbs;
  if (ct_tbs_parse(der, &tbs, NULL) != STATUS_OK) {
    return NULL;
  }
  struct writer w = {0};
  write_bytes(&w, der);
  write_bytes(&w, tbs.signature_algorithm);
  write_bytes(&w, span_of(empty_signature, sizeof(empty_signature)));
  wrap(&w, V_ASN1_UNIVERSAL, V_ASN1_SEQUENCE);
  X509 *certificate = w.status == STATUS_OK ? certificate_parse(writer_span(&w)) : NULL;
  writer_free(&w);
  return certificate;
}
