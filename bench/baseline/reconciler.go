package main

import (
	"context"
	"crypto/sha256"
	"fmt"
	"time"

	lm "github.com/yandex-cloud/go-genproto/yandex/cloud/marketplace/licensemanager/v1"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/equality"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/client-go/tools/events"
	ctrl "sigs.k8s.io/controller-runtime"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/controller/controllerutil"
)

const finalizer = "licenselock.dev/release"

type reconciler struct {
	client.Client
	recorder  events.EventRecorder
	instances lm.InstanceServiceClient
	locks     lm.LockServiceClient
	clusterID string
}

func (r *reconciler) Reconcile(ctx context.Context, req ctrl.Request) (ctrl.Result, error) {
	var binding LicenseBinding
	if err := r.Get(ctx, req.NamespacedName, &binding); err != nil {
		return ctrl.Result{}, client.IgnoreNotFound(err)
	}
	ctx, cancel := context.WithTimeout(metadata.AppendToOutgoingContext(ctx, "authorization", "Bearer bench"), 30*time.Second)
	defer cancel()
	if !binding.DeletionTimestamp.IsZero() {
		return ctrl.Result{}, r.release(ctx, &binding)
	}

	before := binding.DeepCopy()
	if controllerutil.AddFinalizer(&binding, finalizer) {
		if err := r.Patch(ctx, &binding, client.MergeFromWithOptions(before, client.MergeFromWithOptimisticLock{})); err != nil {
			return ctrl.Result{}, err
		}
		before = binding.DeepCopy()
	}
	reason, err := r.lock(ctx, &binding)
	if err != nil {
		return ctrl.Result{}, err
	}

	ready := metav1.Condition{Type: "Ready", Status: metav1.ConditionFalse, Reason: reason, Message: reason, ObservedGeneration: binding.Generation}
	if reason == "Locked" {
		ready.Status = metav1.ConditionTrue
	}
	changed := meta.SetStatusCondition(&binding.Status.Conditions, ready)
	binding.Status.ObservedGeneration = binding.Generation
	if !equality.Semantic.DeepEqual(before.Status, binding.Status) {
		if err := r.Status().Patch(ctx, &binding, client.MergeFrom(before)); err != nil {
			return ctrl.Result{}, err
		}
	}
	if changed {
		r.recorder.Eventf(&binding, nil, corev1.EventTypeNormal, reason, "Reconcile", "The binding is %s", reason)
	}
	return ctrl.Result{RequeueAfter: time.Minute}, nil
}

// lock returns the reason of the Ready condition.
func (r *reconciler) lock(ctx context.Context, binding *LicenseBinding) (string, error) {
	target := client.ObjectKey{Namespace: binding.Namespace, Name: binding.Spec.TargetRef.Name}
	if err := r.Get(ctx, target, &appsv1.Deployment{}); apierrors.IsNotFound(err) {
		return "TargetNotFound", nil
	} else if err != nil {
		return "", err
	}
	digest := sha256.Sum256([]byte(target.Namespace + "/Deployment/" + target.Name))
	resourceID := fmt.Sprintf("%s_%x", r.clusterID, digest[:16])

	instance, err := r.instances.Get(ctx, &lm.GetInstanceRequest{InstanceId: binding.Spec.Subscription.InstanceID})
	if err != nil {
		return "", err
	}
	if instance.State != lm.Instance_ACTIVE {
		return "SubscriptionInactive", nil
	}
	var held *lm.Lock
	for _, lock := range instance.Locks {
		if lock.State == lm.Lock_LOCKED {
			held = lock
		}
	}
	if held == nil {
		operation, err := r.locks.Ensure(ctx, &lm.EnsureLockRequest{InstanceId: instance.Id, ResourceId: resourceID})
		if err != nil {
			return "", err
		}
		held = &lm.Lock{}
		if err := operation.GetResponse().UnmarshalTo(held); err != nil {
			return "", err
		}
		ctrl.LoggerFrom(ctx).Info("locked", "instanceId", instance.Id)
	}
	if held.ResourceId != resourceID {
		return "LockedElsewhere", nil
	}
	binding.Status.ResourceID = resourceID
	binding.Status.ExpiresAt = instance.EndTime.AsTime().Format(time.RFC3339)
	binding.Status.Locks = []Lock{{instance.Id, resourceID, held.Id, instance.TemplateId, instance.State.String()}}
	return "Locked", nil
}

func (r *reconciler) release(ctx context.Context, binding *LicenseBinding) error {
	before := binding.DeepCopy()
	if !controllerutil.RemoveFinalizer(binding, finalizer) {
		return nil
	}
	for _, lock := range binding.Status.Locks {
		_, err := r.locks.Delete(ctx, &lm.DeleteLockRequest{LockId: lock.LockID})
		if code := status.Code(err); code != codes.OK && code != codes.NotFound && code != codes.FailedPrecondition {
			return err
		}
		ctrl.LoggerFrom(ctx).Info("released", "instanceId", lock.InstanceID)
		r.recorder.Eventf(binding, nil, corev1.EventTypeNormal, "Released", "Reconcile", "Released %s", lock.InstanceID)
	}
	return client.IgnoreNotFound(r.Patch(ctx, binding, client.MergeFromWithOptions(before, client.MergeFromWithOptimisticLock{})))
}
