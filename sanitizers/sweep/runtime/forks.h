/* --fork: this process fails nothing. At each planned call it forks, and waits while the child
 * fails that call and runs to its end. */
#ifndef SWEEP_RUNTIME_FORKS_H
#define SWEEP_RUNTIME_FORKS_H

/* Reads FORKS_VARIABLE. */
void sgi_forks_start(void);

/* ---- confine.c: keeps a child from disturbing its parent, and the files that both see ---- */

/* Why this process cannot fork safely now; or NULL. `own_pipes` are the inodes of the sweep's two.
 */
const char *sgi_obstacle_to_fork(const unsigned long long own_pipes[2]);

/* In the child. From now on SIGSYS kills it at a system call that could reach outside. */
void sgi_confine(void);

#endif
