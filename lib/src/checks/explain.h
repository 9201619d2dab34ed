/* Adding the block to the report of a tool that knows only the chunk around it. */
#ifndef SGI_EXPLAIN_H
#define SGI_EXPLAIN_H

/* For each new pool whose blocks lie in chunks and have a ledger. */
void sgi_start_explaining(void);

#endif
