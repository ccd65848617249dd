/* Tells what a file holds, and turns it into certificates, keys and revocations. */
#include "pki/bundle.h"

#include <openssl/err.h>
#include <openssl/ocsp.h>

#include "base/encoding.h"
#include "base/file.h"
#include "base/text.h"
#include "pki/pem.h"
#include "pki/sealed.h"

enum {
  /* Room for the largest CRL that a log takes, as PEM in UTF-16. */
  LARGEST_FILE = 48 << 20,
  DER_SEQUENCE = V_ASN1_CONSTRUCTED | V_ASN1_SEQUENCE,
  DER_LONG_LENGTH = 0x80,
};

struct loader {
  struct pki_bundle *bundle;
  const char *name;
  unsigned wanted;
  struct pki_passphrase *passphrase;
  unsigned seen;        /* the kinds in the file, wanted or not */
  char other_label[64]; /* of a PEM block that is none of them */
  enum status status;   /* of the first failure, which `err` describes */
  struct error *err;
};

static void free_item(struct pki_item *item) {
  X509_free(item->certificate);
  EVP_PKEY_free(item->key);
}

/* Notes that the file holds these kinds, and says whether to load them. */
static bool wants(struct loader *loader, unsigned kinds) {
  loader->seen |= kinds;
  return loader->status == STATUS_OK && (loader->wanted & kinds) != 0;
}

/* Takes ownership of the item's certificate or key, and copies its DER. */
static void keep(struct loader *loader, struct pki_item item) {
  struct pki_bundle *bundle = loader->bundle;
  if (!wants(loader, item.kind)) {
    free_item(&item);
    return;
  }
  struct pki_item *items = arena_grow(&bundle->arena, bundle->items, bundle->count, sizeof(item));
  item.der.data = arena_copy(&bundle->arena, item.der.data, item.der.len, 1);
  if (items == NULL || item.der.data == NULL) {
    loader->status = fail_with(loader->err, STATUS_NO_MEMORY);
    free_item(&item);
    return;
  }
  bundle->items = items;
  items[bundle->count++] = item;
}

static void keep_certificate(struct loader *loader, X509 *certificate) {
  if (certificate != NULL) {
    keep(loader, (struct pki_item){.kind = PKI_CERTIFICATE, .certificate = certificate});
  }
}

static void keep_key(struct loader *loader, enum pki_kind kind, EVP_PKEY *key) {
  if (key != NULL) {
    keep(loader, (struct pki_item){.kind = kind, .key = key});
  }
}

static void keep_unsealed(struct loader *loader, struct unsealed *parts) {
  keep_key(loader, PKI_PRIVATE_KEY, parts->key);
  keep_certificate(loader, parts->certificate);
  while (sk_X509_num(parts->others) > 0) {
    keep_certificate(loader, sk_X509_shift(parts->others));
  }
  sk_X509_free(parts->others);
}

/* Each decoder returns false unless `len` bytes at `*next` begin with its type, and otherwise moves
 * `*next` past the object, as OpenSSL's d2i functions do. */
typedef bool decoder(struct loader *loader, const uint8_t **next, long len);

static bool decode_certificate(struct loader *loader, const uint8_t **next, long len) {
  X509 *certificate = d2i_X509(NULL, next, len);
  keep_certificate(loader, certificate);
  return certificate != NULL;
}

/* OpenSSL's own form for trust stores, which can also mark a certificate as distrusted. */
static bool decode_trusted_certificate(struct loader *loader, const uint8_t **next, long len) {
  X509 *certificate = d2i_X509_AUX(NULL, next, len);
  if (certificate == NULL) {
    return false;
  }
  if (X509_check_trust(certificate, X509_TRUST_SSL_SERVER, 0) == X509_TRUST_REJECTED) {
    X509_free(certificate);
  } else {
    keep_certificate(loader, certificate);
  }
  return true;
}

static bool decode_revocation(struct loader *loader, enum pki_kind kind, const ASN1_ITEM *type,
                              const uint8_t **next, long len) {
  const uint8_t *start = *next;
  ASN1_VALUE *value = ASN1_item_d2i(NULL, next, len, type);
  if (value == NULL) {
    return false;
  }
  ASN1_item_free(value, type);
  keep(loader, (struct pki_item){.kind = kind, .der = span_of(start, (size_t)(*next - start))});
  return true;
}

static bool decode_crl(struct loader *loader, const uint8_t **next, long len) {
  return decode_revocation(loader, PKI_CRL, ASN1_ITEM_rptr(X509_CRL), next, len);
}

static bool decode_ocsp(struct loader *loader, const uint8_t **next, long len) {
  return decode_revocation(loader, PKI_OCSP, ASN1_ITEM_rptr(OCSP_RESPONSE), next, len);
}

static bool decode_pkcs7(struct loader *loader, const uint8_t **next, long len) {
  PKCS7 *container = d2i_PKCS7(NULL, next, len);
  if (container == NULL) {
    return false;
  }
  if (PKCS7_type_is_signed(container) && container->d.sign != NULL) {
    while (sk_X509_num(container->d.sign->cert) > 0) {
      keep_certificate(loader, sk_X509_shift(container->d.sign->cert));
    }
  }
  PKCS7_free(container);
  return true;
}

static bool decode_pkcs12(struct loader *loader, const uint8_t **next, long len) {
  PKCS12 *sealed = d2i_PKCS12(NULL, next, len);
  if (sealed == NULL) {
    return false;
  }
  if ((loader->wanted & (PKI_CERTIFICATE | PKI_PRIVATE_KEY)) != 0) {
    struct unsealed parts = {0};
    loader->status = unseal_pkcs12(sealed, loader->passphrase, loader->name, &parts, loader->err);
    keep_unsealed(loader, &parts);
  } else {
    loader->seen |= PKI_CERTIFICATE;
  }
  PKCS12_free(sealed);
  return true;
}

static bool decode_encrypted_key(struct loader *loader, const uint8_t **next, long len) {
  X509_SIG *sealed = d2i_X509_SIG(NULL, next, len);
  if (sealed == NULL) {
    return false;
  }
  if (wants(loader, PKI_PRIVATE_KEY)) {
    struct unsealed parts = {0};
    loader->status = unseal_pkcs8(sealed, loader->passphrase, loader->name, &parts, loader->err);
    keep_unsealed(loader, &parts);
  }
  X509_SIG_free(sealed);
  return true;
}

static bool decode_public_key(struct loader *loader, const uint8_t **next, long len) {
  EVP_PKEY *key = d2i_PUBKEY(NULL, next, len);
  keep_key(loader, PKI_PUBLIC_KEY, key);
  return key != NULL;
}

static bool decode_private_key(struct loader *loader, const uint8_t **next, long len) {
  EVP_PKEY *key = d2i_AutoPrivateKey(NULL, next, len);
  keep_key(loader, PKI_PRIVATE_KEY, key);
  return key != NULL;
}

/* DER has no label, so it is tried against each of these in turn. */
static const struct form {
  const char *label;
  decoder *decode;
} forms[] = {
    {"CERTIFICATE", decode_certificate},
    {"X509 CRL", decode_crl},
    {"OCSP RESPONSE", decode_ocsp},
    {"PKCS7", decode_pkcs7},
    {"PKCS12", decode_pkcs12},
    {"ENCRYPTED PRIVATE KEY", decode_encrypted_key},
    {"PUBLIC KEY", decode_public_key},
    {"PRIVATE KEY", decode_private_key},
    {"RSA PRIVATE KEY", decode_private_key},
    {"RSA-PSS PRIVATE KEY", decode_private_key},
    {"EC PRIVATE KEY", decode_private_key},
    {"X509 CERTIFICATE", decode_certificate},
    {"TRUSTED CERTIFICATE", decode_trusted_certificate},
};

static bool decode_with(struct loader *loader, decoder *decode, struct span *der) {
  const uint8_t *next = der->data;
  if (der->len == 0 || !decode(loader, &next, (long)der->len) || next == der->data) {
    return false;
  }
  *der = span_of(next, der->len - (size_t)(next - der->data));
  return true;
}

/* One object after another. A final newline, as an editor adds, does no harm. */
static bool load_der(struct loader *loader, struct span der) {
  while (loader->status == STATUS_OK && text_trim(der).len > 0) {
    size_t i = 0;
    while (i < COUNT_OF(forms) && !decode_with(loader, forms[i].decode, &der)) {
      i++;
    }
    if (i == COUNT_OF(forms)) {
      return false;
    }
  }
  return true;
}

static const struct form *find_form(struct span label) {
  for (size_t i = 0; i < COUNT_OF(forms); i++) {
    if (span_equal(label, span_from_string(forms[i].label))) {
      return &forms[i];
    }
  }
  return NULL;
}

static bool load_block_body(struct loader *loader, const struct pem_block *block,
                            const struct form *form, struct writer *body) {
  if (block->dek_info.len > 0) {
    struct unsealed parts = {0};
    if (wants(loader, PKI_PRIVATE_KEY)) {
      loader->status = unseal_traditional(block->dek_info, body, loader->passphrase, loader->name,
                                          &parts, loader->err);
    }
    keep_unsealed(loader, &parts);
    return true;
  }
  struct span der = writer_span(body);
  /* Windows labels PKCS#7 as CERTIFICATE. */
  return (decode_with(loader, form->decode, &der) || decode_with(loader, decode_pkcs7, &der)) &&
         der.len == 0;
}

static void load_block(struct loader *loader, const struct pem_block *block) {
  const struct form *form = find_form(block->label);
  if (form == NULL) {
    text_printable(block->label, loader->other_label, sizeof(loader->other_label));
    return;
  }
  struct writer body = {0};
  if (base64_decode(block->base64, &body) != STATUS_OK) {
    loader->status = fail(loader->err, STATUS_MALFORMED,
                          "line %zu: the %s block is not valid base64", block->line, form->label);
  } else if (!load_block_body(loader, block, form, &body)) {
    loader->status = fail(loader->err, STATUS_MALFORMED, "line %zu: the %s block is damaged",
                          block->line, form->label);
  }
  writer_wipe(&body);
}

static void load_bare_base64(struct loader *loader, struct span text) {
  struct writer der = {0};
  if (base64_decode(text, &der) != STATUS_OK || !load_der(loader, writer_span(&der))) {
    loader->status = fail(loader->err, STATUS_WRONG_FILE, "holds no PEM block, and is not DER");
  }
  writer_wipe(&der);
}

static void load_text(struct loader *loader, struct span text) {
  struct pem_scanner scanner = {.rest = text};
  for (size_t blocks = 0; loader->status == STATUS_OK; blocks++) {
    struct pem_block block;
    enum status status = pem_next(&scanner, &block, loader->err);
    if (status == STATUS_NOT_FOUND) {
      if (blocks == 0) {
        load_bare_base64(loader, text);
      }
      return;
    }
    loader->status = status;
    if (status == STATUS_OK) {
      load_block(loader, &block);
    }
  }
}

/* A SEQUENCE's tag is also the digit 0, with which text around a PEM block may begin. */
static bool looks_like_der(struct span contents) {
  if (contents.len < 2 || contents.data[0] != DER_SEQUENCE) {
    return false;
  }
  size_t length_byte = contents.data[1];
  return length_byte >= DER_LONG_LENGTH || contents.len - 2 - length_byte <= strlen("\r\n");
}

static void load_contents(struct loader *loader, struct span contents) {
  struct writer text = {0};
  if (looks_like_der(contents)) {
    if (!load_der(loader, contents)) {
      loader->status = fail(loader->err, STATUS_MALFORMED,
                            "the DER is damaged or cut short, or is no certificate, key, CRL or "
                            "OCSP response");
    }
  } else if (text_decode(contents, &text, loader->err) == STATUS_OK) {
    load_text(loader, writer_span(&text));
  } else {
    loader->status = fail_within(loader->err, STATUS_WRONG_FILE, "neither PEM nor DER");
  }
  writer_wipe(&text);
}

static const char *kind_name(unsigned kinds) {
  static const char *const names[] = {"a certificate", "a private key", "a public key", "a CRL",
                                      "an OCSP response"};
  return names[__builtin_ctz(kinds)];
}

static enum status nothing_wanted(const struct loader *loader) {
  const char *wanted = kind_name(loader->wanted);
  if (loader->seen != 0) {
    return fail(loader->err, STATUS_WRONG_FILE, "holds %s, but not %s", kind_name(loader->seen),
                wanted);
  }
  if (loader->other_label[0] != '\0') {
    return fail(loader->err, STATUS_WRONG_FILE, "holds a PEM block of type %s, but not %s",
                loader->other_label, wanted);
  }
  return fail(loader->err, STATUS_WRONG_FILE, "is empty, but should hold %s", wanted);
}

enum status pki_bundle_parse(struct span contents, const char *name, unsigned wanted,
                             struct pki_passphrase *passphrase, struct pki_bundle *bundle,
                             struct error *err) {
  *bundle = (struct pki_bundle){0};
  struct loader loader = {
      .bundle = bundle, .name = name, .wanted = wanted, .passphrase = passphrase, .err = err};
  load_contents(&loader, contents);
  ERR_clear_error();
  enum status status = loader.status;
  if (status == STATUS_OK && bundle->count == 0) {
    status = nothing_wanted(&loader);
  }
  if (status != STATUS_OK) {
    pki_bundle_free(bundle);
    return fail_within(err, status, "%s", name);
  }
  return STATUS_OK;
}

enum status pki_bundle_load(const char *path, unsigned wanted, struct pki_passphrase *passphrase,
                            struct pki_bundle *bundle, struct error *err) {
  *bundle = (struct pki_bundle){0};
  struct writer contents = {0};
  enum status status = file_read(path, LARGEST_FILE, &contents, err);
  if (status == STATUS_OK) {
    status = pki_bundle_parse(writer_span(&contents), path, wanted, passphrase, bundle, err);
  }
  writer_wipe(&contents);
  return status;
}

void pki_bundle_free(struct pki_bundle *bundle) {
  for (size_t i = 0; i < bundle->count; i++) {
    free_item(&bundle->items[i]);
  }
  arena_free(&bundle->arena);
  *bundle = (struct pki_bundle){0};
}
