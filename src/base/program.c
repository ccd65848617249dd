/* Reads the relocations of the loaded ELF objects. */
#include "base/program.h"

#include <link.h>
#include <stdint.h>
#include <string.h>

#include "base/process_lock.h"

#if __has_include(<sys/single_threaded.h>)
#include <sys/single_threaded.h>
#define SINGLE_THREADED __libc_single_threaded
#else
#define SINGLE_THREADED false
#endif

struct object {
  const struct dl_phdr_info *info;
  uintptr_t dynamic[DT_NUM]; /* by tag; 0 if absent */
  size_t relative_count;     /* of those that start the table of DT_RELA, and name no symbol */
};

/* Where an address of the object's file is in memory, or NULL if it was not loaded. The sum wraps
 * for an object that was linked above where it lies, as gVisor's vDSO is. */
static const void *loaded_at(const struct dl_phdr_info *info, uintptr_t address) {
  for (size_t i = 0; i < info->dlpi_phnum; i++) {
    const ElfW(Phdr) *segment = &info->dlpi_phdr[i];
    if (segment->p_type == PT_LOAD && address - segment->p_vaddr < segment->p_memsz) {
      /* NOLINTNEXTLINE(performance-no-int-to-ptr): ELF has addresses as integers. */
      return (const void *)(info->dlpi_addr + address);
    }
  }
  return NULL;
}

/* Some loaders relocate the addresses in the dynamic section, and some do not. */
static const void *locate(const struct object *object, int tag) {
  uintptr_t address = object->dynamic[tag];
  if (address == 0) {
    return NULL;
  }
  const void *relocated = loaded_at(object->info, address - object->info->dlpi_addr);
  return relocated != NULL ? relocated : loaded_at(object->info, address);
}

static size_t symbol_index(const ElfW(Rel) * relocation) {
#if defined(__mips64)
  return *(const uint32_t *)&relocation->r_info;
#else
  return relocation->r_info >> (sizeof(relocation->r_info) == 8 ? 32 : 8);
#endif
}

static bool is_listed(const char *name, const char *const *names) {
  while (*names != NULL && (name[0] != **names || strcmp(name, *names) != 0)) {
    names++;
  }
  return *names != NULL;
}

static bool table_imports(const struct object *object, int table_tag, int size_tag,
                          uintptr_t format, const char *const *names) {
  const ElfW(Sym) *symbols = locate(object, DT_SYMTAB);
  const char *strings = locate(object, DT_STRTAB);
  const char *table = locate(object, table_tag);
  if (symbols == NULL || strings == NULL || table == NULL) {
    return false;
  }
  size_t stride = format == DT_RELA ? sizeof(ElfW(Rela)) : sizeof(ElfW(Rel));
  size_t first = table_tag == DT_RELA ? object->relative_count : 0;
  for (size_t at = first * stride; at + stride <= object->dynamic[size_tag]; at += stride) {
    size_t index = symbol_index((const void *)(table + at));
    if (index != STN_UNDEF && symbols[index].st_shndx == SHN_UNDEF &&
        is_listed(strings + symbols[index].st_name, names)) {
      return true;
    }
  }
  return false;
}

static int object_imports(struct dl_phdr_info *info, size_t size, void *names) {
  (void)size;
  struct object object = {.info = info};
  for (size_t i = 0; i < info->dlpi_phnum; i++) {
    if (info->dlpi_phdr[i].p_type != PT_DYNAMIC) {
      continue;
    }
    const ElfW(Dyn) *entry = loaded_at(info, info->dlpi_phdr[i].p_vaddr);
    for (; entry != NULL && entry->d_tag != DT_NULL; entry++) {
      if (entry->d_tag > 0 && entry->d_tag < DT_NUM) {
        object.dynamic[entry->d_tag] = entry->d_un.d_val;
      } else if (entry->d_tag == DT_RELACOUNT) {
        object.relative_count = entry->d_un.d_val;
      }
    }
  }
  return table_imports(&object, DT_JMPREL, DT_PLTRELSZ, object.dynamic[DT_PLTREL], names) ||
         table_imports(&object, DT_RELA, DT_RELASZ, DT_RELA, names) ||
         table_imports(&object, DT_REL, DT_RELSZ, DT_REL, names);
}

bool program_imports(const char *const *names) {
  return dl_iterate_phdr(object_imports, (void *)names) != 0;
}

bool program_may_confine_itself(void) {
  static const char *const confining[] = {"chroot",  "pivot_root", "seccomp_load", "setuid",
                                          "seteuid", "setreuid",   "setresuid",    NULL};
  static bool asked;
  static bool imports;
  process_lock();
  if (!asked) {
    imports = program_imports(confining);
    asked = true;
  }
  process_unlock();
  return imports;
}

bool program_is_single_threaded(void) {
  return SINGLE_THREADED;
}
