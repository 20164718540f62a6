// The benchmark's reference: the core work of licenselock as a plain controller-runtime operator.
package main

import (
	"context"
	"errors"
	"flag"
	"log"
	"net/http"
	"strings"

	lm "github.com/yandex-cloud/go-genproto/yandex/cloud/marketplace/licensemanager/v1"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	appsv1 "k8s.io/api/apps/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"k8s.io/client-go/kubernetes/scheme"
	ctrl "sigs.k8s.io/controller-runtime"
	"sigs.k8s.io/controller-runtime/pkg/builder"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/controller"
	"sigs.k8s.io/controller-runtime/pkg/handler"
	"sigs.k8s.io/controller-runtime/pkg/log/zap"
	metrics "sigs.k8s.io/controller-runtime/pkg/metrics/server"
	"sigs.k8s.io/controller-runtime/pkg/predicate"
)

const byTarget = "spec.targetRef.name"

var (
	endpoint    = flag.String("endpoint", "", "the emulator's gRPC address")
	clusterID   = flag.String("cluster-id", "", "the start of every resource ID")
	metricsAddr = flag.String("metrics-bind-address", "0", "where /metrics is served")
	healthAddr  = flag.String("health-probe-bind-address", "0", "where /readyz is served")
)

func main() {
	flag.Parse()
	ctrl.SetLogger(zap.New())
	if err := run(ctrl.SetupSignalHandler()); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context) error {
	version := schema.GroupVersion{Group: "licenselock.dev", Version: "v1alpha1"}
	scheme.Scheme.AddKnownTypes(version, &LicenseBinding{}, &LicenseBindingList{})
	metav1.AddToGroupVersion(scheme.Scheme, version)

	mgr, err := ctrl.NewManager(ctrl.GetConfigOrDie(), ctrl.Options{
		Metrics:                metrics.Options{BindAddress: *metricsAddr},
		HealthProbeBindAddress: *healthAddr,
	})
	if err != nil {
		return err
	}
	conn, err := grpc.NewClient(strings.TrimPrefix(*endpoint, "http://"), grpc.WithTransportCredentials(insecure.NewCredentials()))
	if err != nil {
		return err
	}
	r := &reconciler{mgr.GetClient(), mgr.GetEventRecorder("licenselock.dev/baseline"), lm.NewInstanceServiceClient(conn), lm.NewLockServiceClient(conn), *clusterID}

	targetOf := func(o client.Object) []string { return []string{o.(*LicenseBinding).Spec.TargetRef.Name} }
	changes := builder.WithPredicates(predicate.GenerationChangedPredicate{})
	if err := errors.Join(
		mgr.AddReadyzCheck("ping", func(*http.Request) error { return nil }),
		mgr.GetFieldIndexer().IndexField(ctx, &LicenseBinding{}, byTarget, targetOf),
		ctrl.NewControllerManagedBy(mgr).
			For(&LicenseBinding{}, changes).
			Watches(&appsv1.Deployment{}, handler.EnqueueRequestsFromMapFunc(r.bindingsOn), changes).
			WithOptions(controller.Options{MaxConcurrentReconciles: 32}).
			Complete(r),
	); err != nil {
		return err
	}
	return mgr.Start(ctx)
}

func (r *reconciler) bindingsOn(ctx context.Context, target client.Object) (requests []ctrl.Request) {
	var list LicenseBindingList
	if err := r.List(ctx, &list, client.InNamespace(target.GetNamespace()), client.MatchingFields{byTarget: target.GetName()}); err != nil {
		ctrl.LoggerFrom(ctx).Error(err, "listing bindings")
	}
	for _, binding := range list.Items {
		requests = append(requests, ctrl.Request{NamespacedName: client.ObjectKeyFromObject(&binding)})
	}
	return requests
}
