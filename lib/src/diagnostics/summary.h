#ifndef SGI_SUMMARY_H
#define SGI_SUMMARY_H

#include "../base/hooks.h"

bool sgi_sum_up(struct summary summary);

#endif
