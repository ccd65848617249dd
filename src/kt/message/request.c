/* Encoding and decoding requests. They all draw on one set of fields, in one order. */
#include "kt/message/request.h"

enum field {
  HAS_LABEL = 1 << 0,
  HAS_VERSION = 1 << 1,
  HAS_ENTRIES = 1 << 2,
  HAS_START = 1 << 3,
  HAS_GREATEST_VERSION = 1 << 4,
  HAS_VALUES = 1 << 5,
  HAS_SIGNATURES = 1 << 6, /* one after each value, and signed_version after them all */
  HAS_STOP = 1 << 7,
};

static const struct {
  const char *name;
  unsigned fields;
} layouts[] = {
    [KT_SEARCH] = {"SearchRequest", HAS_LABEL | HAS_VERSION},
    [KT_CONTACT_MONITOR] = {"ContactMonitorRequest", HAS_LABEL | HAS_ENTRIES},
    [KT_OWNER_INIT] = {"OwnerInitRequest", HAS_LABEL | HAS_START},
    [KT_OWNER_MONITOR] = {"OwnerMonitorRequest",
                          HAS_LABEL | HAS_ENTRIES | HAS_START | HAS_GREATEST_VERSION},
    [KT_DISTINGUISHED] = {"DistinguishedRequest", HAS_STOP},
    [KT_UPDATE] = {"UpdateRequest", HAS_LABEL | HAS_GREATEST_VERSION | HAS_VALUES},
    [KT_MANAGER_UPDATE] = {"ManagerUpdateRequest",
                           HAS_LABEL | HAS_GREATEST_VERSION | HAS_VALUES | HAS_SIGNATURES},
};

static void write_optional(struct writer *w, size_t width, bool present, uint64_t value) {
  write_u8(w, present);
  if (present) {
    write_uint(w, width, value);
  }
}

static uint64_t read_optional(struct reader *r, const char *field, size_t width, bool *present) {
  reader_field(r, field);
  *present = read_bool(r);
  return *present ? read_uint(r, width) : 0;
}

void kt_map_write(struct writer *w, size_t width, const struct kt_map *map) {
  write_uint(w, width, map->count);
  for (size_t i = 0; i < map->count; i++) {
    write_u64(w, map->entries[i].position);
    write_u32(w, map->entries[i].version);
  }
}

struct kt_map kt_map_read(struct reader *r, size_t width) {
  struct kt_map map;
  reader_field(r, "entries");
  map.entries = read_array(r, width, 12, sizeof(*map.entries), &map.count);
  for (size_t i = 0; i < map.count; i++) {
    map.entries[i].position = read_u64(r);
    map.entries[i].version = read_u32(r);
    reader_require(r, i == 0 || map.entries[i - 1].position < map.entries[i].position,
                   "the positions do not ascend");
  }
  return map;
}

static void write_values(struct writer *w, const struct kt_request *request, bool signatures) {
  write_u8(w, request->value_count);
  for (size_t i = 0; i < request->value_count; i++) {
    write_opaque(w, 4, request->values[i].bytes);
    if (signatures) {
      write_opaque(w, 2, request->values[i].signature);
    }
  }
  if (signatures) {
    write_u32(w, request->signed_version);
  }
}

static void read_values(struct reader *r, struct kt_request *request, bool signatures) {
  reader_field(r, "values");
  struct kt_value *values = read_array(r, 1, 4, sizeof(*values), &request->value_count);
  for (size_t i = 0; i < request->value_count; i++) {
    values[i].bytes = read_opaque(r, 4);
    if (signatures) {
      values[i].signature = read_opaque(r, 2);
    }
  }
  request->values = values;
  if (signatures) {
    reader_field(r, "signed_version");
    request->signed_version = read_u32(r);
    reader_require(r, request->value_count > 0 || request->signed_version == 0,
                   "not 0, though there are no values");
  }
}

void kt_request_write(struct writer *w, const struct kt_request *request) {
  unsigned fields = layouts[request->operation].fields;
  write_optional(w, 8, request->last != 0, request->last);
  if (fields & HAS_LABEL) {
    write_opaque(w, 1, request->label);
  }
  if (fields & HAS_VERSION) {
    write_optional(w, 4, request->has_version, request->version);
  }
  if (fields & HAS_ENTRIES) {
    kt_map_write(w, 1, &request->map);
  }
  if (fields & HAS_START) {
    write_u64(w, request->start);
  }
  if (fields & HAS_GREATEST_VERSION) {
    write_optional(w, 4, request->known_versions != 0, request->known_versions - 1);
  }
  if (fields & HAS_VALUES) {
    write_values(w, request, fields & HAS_SIGNATURES);
  }
  if (fields & HAS_STOP) {
    write_optional(w, 8, request->has_stop, request->stop);
  }
}

enum status kt_request_decode(enum kt_operation operation, struct span encoded, struct arena *arena,
                              struct kt_request *request, struct error *err) {
  unsigned fields = layouts[operation].fields;
  struct reader r = reader_of(encoded, arena);
  bool present = false;
  *request = (struct kt_request){.operation = operation};
  request->last = read_optional(&r, "last", 8, &present);
  reader_require(&r, !present || request->last != 0, "no tree has size 0");
  if (fields & HAS_LABEL) {
    reader_field(&r, "label");
    request->label = read_opaque(&r, 1);
  }
  if (fields & HAS_VERSION) {
    request->version = (uint32_t)read_optional(&r, "version", 4, &request->has_version);
  }
  if (fields & HAS_ENTRIES) {
    request->map = kt_map_read(&r, 1);
  }
  if (fields & HAS_START) {
    reader_field(&r, "start");
    request->start = read_u64(&r);
  }
  if (fields & HAS_GREATEST_VERSION) {
    uint64_t greatest = read_optional(&r, "greatest_version", 4, &present);
    request->known_versions = present ? greatest + 1 : 0;
  }
  if (fields & HAS_VALUES) {
    read_values(&r, request, fields & HAS_SIGNATURES);
  }
  if (fields & HAS_STOP) {
    request->stop = read_optional(&r, "stop", 8, &request->has_stop);
  }
  return reader_finish(&r, layouts[operation].name, err);
}
