/* Writing calls down: SGI_RECORD. */
#ifndef SGI_RECORD_H
#define SGI_RECORD_H

#include "../base/base.h"

bool sgi_recording(void);

void sgi_record_allocate(const void *p, size_t bytes, size_t align);
void sgi_record_deallocate(const void *p);
size_t sgi_record_name_of(const void *p);
void sgi_record_reallocate(size_t name, uintptr_t old_address, const void *p, size_t bytes);

#endif
