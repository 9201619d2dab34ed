FROM gcr.io/oss-fuzz-base/base-builder:v1
COPY . $SRC/sgialloc
WORKDIR $SRC/sgialloc
COPY .clusterfuzzlite/build.sh $SRC/
