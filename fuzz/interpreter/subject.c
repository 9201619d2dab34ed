/* See subject.h. */
#include "subject.h"

sgi_subject subject;
struct inspector inspector;
